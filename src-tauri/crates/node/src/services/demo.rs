//! The demo device: a second real node on loopback, and a stand-in for the person at it.

use std::fs;
use std::io;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use futures_util::future::BoxFuture;
use tempfile::TempDir;
use tokio::sync::{OnceCell, watch};

use crate::api::client::Client;
use crate::api::{Error, ErrorCode, Pairing, PairingStage, Payload, Peer, Result, State};
use crate::base::config::Config;
use crate::base::identity::Identity;
use crate::base::tasks::Tasks;
use crate::base::wire::STEP_TIMEOUT;
use crate::directory::Directory;
use crate::links::{Identified, Probes};

pub(crate) struct Demo {
    /// Whole nodes are the next layer's to make.
    pub(crate) launch: fn(Config) -> Result<DemoNode>,
    pub(crate) directory: Directory,
    pub(crate) probes: Arc<Probes>,
    /// What the user's screen shows.
    pub(crate) pairings: watch::Receiver<Vec<Pairing>>,
    pub(crate) tasks: Tasks,
    pub(crate) address: OnceCell<SocketAddr>,
}

pub(crate) struct DemoNode {
    pub(crate) client: Client,
    pub(crate) address: SocketAddr,
    pub(crate) identity: Arc<Identity>,
    pub(crate) shutdown: BoxFuture<'static, ()>,
}

impl Demo {
    /// Lists the demo device, which is started the first time.
    pub(crate) async fn start(&self) -> Result<Peer> {
        let address = self
            .address
            .get_or_try_init(|| async { self.set_up() })
            .await?;
        match self.probes.identify(&[*address]).await? {
            Identified::Other(peer) => Ok(peer),
            _ => Err(Error::new(
                ErrorCode::Internal,
                "The demo device has this device's key.",
            )),
        }
    }

    fn set_up(&self) -> Result<SocketAddr> {
        let no_room = |error: io::Error| {
            Error::new(
                ErrorCode::File,
                format!(
                    "The demo needs a temporary folder: {error}. Check TMPDIR and the free space."
                ),
            )
        };
        let home = TempDir::with_prefix("nearwave-demo-").map_err(no_room)?;
        let gift = write_gift(home.path()).map_err(no_room)?;
        let mut config = Config::new(home.path().join("state"));
        config.settings.name = Some("Demo laptop".to_owned());
        config.settings.download_dir = Some(home.path().join("received"));
        config.accept_paired = true;
        config.discoverable = false;
        config.simulated = true;
        let node = (self.launch)(config)?;
        self.directory
            .set_demo(node.identity.key, node.identity.tag_key.clone());

        let played = play(self.pairings.clone(), node.client, gift);
        let tasks = self.tasks.clone();
        self.tasks.spawn_graceful(async move {
            tokio::select! {
                Err(error) = played => tracing::warn!("the demo device stopped: {error}"),
                () = tasks.stopping() => {}
            }
            node.shutdown.await;
            drop(home);
        });
        Ok(node.address)
    }
}

/// Confirms each pairing whose code the user's screen shows too, then offers a folder.
async fn play(
    mut screen: watch::Receiver<Vec<Pairing>>,
    client: Client,
    gift: PathBuf,
) -> Result<()> {
    let mut demo = client.watch().await?;
    loop {
        let comparing = |state: &State| {
            state
                .pairings
                .iter()
                .find(|p| p.stage == PairingStage::Comparing)
                .cloned()
        };
        let Pairing { id, code, .. } = demo.wait_for(comparing).await?;
        let shown = screen.wait_for(|shown| shown.iter().any(|pairing| pairing.code == code));
        let same = tokio::time::timeout(STEP_TIMEOUT, shown).await.is_ok();
        // The user may have cancelled meanwhile, which the outcome below tells.
        _ = client.answer_pairing(id, same).await;
        let outcome = |state: &State| match state
            .pairings
            .iter()
            .find(|pairing| pairing.id == id)
            .map(|p| &p.stage)
        {
            Some(PairingStage::Paired { peer }) => Some(Some(peer.clone())),
            Some(stage) if !stage.is_over() => None,
            _ => Some(None),
        };
        if let Some(peer) = demo.wait_for(outcome).await? {
            client
                .send(
                    peer.to_string(),
                    Payload::Files {
                        paths: vec![gift.clone().into()],
                    },
                    None,
                    None,
                )
                .await?;
        }
    }
}

fn write_gift(home: &Path) -> io::Result<PathBuf> {
    let folder = home.join("Nearwave demo");
    fs::create_dir(&folder)?;
    let note = "This folder came from the demo device, paired and encrypted like any other.\n\
                Drop something on its card to send it back, or watch its simulated Wi-Fi under Health.\n\
                What the demo device receives is deleted when Nearwave quits.\n";
    fs::write(folder.join("Read me.txt"), note)?;
    Ok(folder)
}
