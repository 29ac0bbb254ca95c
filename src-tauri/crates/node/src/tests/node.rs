//! Real nodes on loopback, for this crate's tests.

use std::path::{Path, PathBuf};
use std::time::Duration;

use tempfile::TempDir;

use crate::api::{Pairing, PairingId, PairingStage, PeerId, State};
use crate::{Client, Config, Node};

/// Far longer than anything takes; it only keeps a broken test from hanging.
const DEADLINE: Duration = Duration::from_secs(60);

pub(crate) struct TestNode {
    pub(crate) node: Node,
    pub(crate) client: Client,
    home: TempDir,
}

impl TestNode {
    pub(crate) async fn start(name: &str) -> Self {
        Self::start_with(name, |_| {}).await
    }

    pub(crate) async fn start_with(name: &str, adjust: impl FnOnce(&mut Config)) -> Self {
        let home = tempfile::tempdir().unwrap();
        let mut config = config(home.path());
        config.settings.name = Some(name.to_owned());
        config.settings.download_dir = Some(home.path().join("downloads"));
        config.settings.port = Some(0);
        adjust(&mut config);
        Self::launch(config, home).await
    }

    /// Stops the node and starts another on its state folder, on a new port.
    pub(crate) async fn restart(self) -> Self {
        self.node.shutdown().await;
        Self::launch(config(self.home.path()), self.home).await
    }

    pub(crate) fn id(&self) -> PeerId {
        self.state().this.id
    }

    pub(crate) fn address(&self) -> String {
        format!("127.0.0.1:{}", self.node.parts.sessions.port)
    }

    /// A scratch folder, which also holds the state and download folders.
    pub(crate) fn home(&self) -> &Path {
        self.home.path()
    }

    pub(crate) fn downloads(&self) -> PathBuf {
        self.state().settings.download_dir
    }

    pub(crate) fn state(&self) -> State {
        self.node.parts.state.clone().snapshot()
    }

    pub(crate) async fn wait_for<T>(&self, find: impl FnMut(&State) -> Option<T>) -> T {
        let mut watch = self.client.watch().await.unwrap();
        let found = tokio::time::timeout(DEADLINE, watch.wait_for(find)).await;
        found
            .unwrap_or_else(|_| panic!("gave up waiting at {:#?}", self.state()))
            .unwrap()
    }

    /// The pairing whose code is on the screen.
    pub(crate) async fn comparing(&self) -> Pairing {
        self.wait_for(|state| {
            state
                .pairings
                .iter()
                .find(|p| p.stage == PairingStage::Comparing)
                .cloned()
        })
        .await
    }

    pub(crate) async fn outcome(&self, id: PairingId) -> PairingStage {
        let ended = |state: &State| {
            Some(
                state
                    .pairings
                    .iter()
                    .find(|p| p.id == id && p.stage.is_over())?
                    .stage
                    .clone(),
            )
        };
        self.wait_for(ended).await
    }

    pub(crate) async fn pair_with(&self, other: &Self) {
        self.client.pair(other.address()).await.unwrap();
        self.confirm_with(other).await;
    }

    /// Compares the two screens and confirms on both.
    pub(crate) async fn confirm_with(&self, other: &Self) {
        let (own, theirs) = (self.comparing().await, other.comparing().await);
        assert_eq!(own.code, theirs.code);
        self.client.answer_pairing(own.id, true).await.unwrap();
        other.client.answer_pairing(theirs.id, true).await.unwrap();
        assert_eq!(
            self.outcome(own.id).await,
            PairingStage::Paired { peer: other.id() }
        );
        assert_eq!(
            other.outcome(theirs.id).await,
            PairingStage::Paired { peer: self.id() }
        );
    }

    async fn launch(config: Config, home: TempDir) -> Self {
        let node = Node::start(config).await.unwrap();
        Self {
            client: node.client(),
            node,
            home,
        }
    }
}

/// Two paired nodes, called "A" and "B".
pub(crate) async fn paired() -> (TestNode, TestNode) {
    let (a, b) = (TestNode::start("A").await, TestNode::start("B").await);
    a.pair_with(&b).await;
    (a, b)
}

fn config(home: &Path) -> Config {
    Config {
        discoverable: false,
        ..Config::new(home.join("state"))
    }
}
