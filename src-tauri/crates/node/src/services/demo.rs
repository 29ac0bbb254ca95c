//! The demo device: a second real node on loopback, and a stand-in for the person at it.

use std::fs;
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use tempfile::TempDir;

use crate::api::{Error, ErrorCode, Pairing, PairingStage, Payload, Peer, Result, State};
use crate::config::Config;
use crate::core::Core;
use crate::identity::Fingerprint;
use crate::node::Node;
use crate::peers;

#[derive(Default)]
pub(crate) struct Demo {
    device: OnceLock<(Fingerprint, SocketAddr)>,
    starting: tokio::sync::Mutex<()>,
}

impl Demo {
    pub(crate) fn has_key(&self, key: &Fingerprint) -> bool {
        self.device.get().is_some_and(|(own, _)| own == key)
    }
}

pub(crate) async fn start_demo(core: &Arc<Core>) -> Result<Peer> {
    let _alone = core.demo.starting.lock().await;
    let (_, address) = match core.demo.device.get() {
        Some(device) => device,
        None => {
            let device = launch(core)?;
            core.demo.device.get_or_init(|| device)
        }
    };
    peers::probe(core, &[*address], true).await
}

fn launch(core: &Arc<Core>) -> Result<(Fingerprint, SocketAddr)> {
    let no_room = |error: io::Error| {
        Error::new(
            ErrorCode::File,
            format!("The demo needs a temporary folder: {error}. Check TMPDIR and the free space."),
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
    let node = Node::launch(config)?;
    let device = (
        node.core.identity().key,
        (Ipv4Addr::LOCALHOST, node.core.port).into(),
    );

    let user = core.clone();
    core.spawn_tidy(async move {
        tokio::select! {
            Err(error) = play(&user, &node, gift) => tracing::warn!("the demo device stopped: {error}"),
            () = user.stopping() => {}
        }
        node.shutdown().await;
        drop(home);
    });
    Ok(device)
}

/// Confirms each pairing whose code the user's screen shows too, then offers a folder.
async fn play(user: &Core, node: &Node, gift: PathBuf) -> Result<()> {
    let client = node.client();
    let mut demo = client.watch().await?;
    let mut screen = user.watch();
    loop {
        let comparing = |state: &State| {
            state
                .pairings
                .iter()
                .find(|p| p.stage == PairingStage::Comparing)
                .cloned()
        };
        let Pairing { id, code, .. } = demo.wait_for(comparing).await?;
        let shown =
            screen.wait_for(|state| state.pairings.iter().any(|pairing| pairing.code == code));
        let same = tokio::time::timeout(crate::wire::STEP_TIMEOUT, shown)
            .await
            .is_ok();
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
