//! One window per state folder. A second start hands its files to the first, over the session bus.

use std::ffi::OsString;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use tauri::{AppHandle, Manager};
use tokio::sync::mpsc;
use zbus::Connection;
use zbus::fdo::RequestNameFlags;

use crate::backend::Backend;
use crate::options::Options;
use crate::outbox::Outbox;
use crate::window;

const INTERFACE: &str = "org.nearwave.Window1";
const PATH: &str = "/org/nearwave/Window1";

pub(crate) enum Claim {
    /// With no session bus there is no telling, and two windows share one node.
    First {
        bus: Option<Connection>,
        requests: mpsc::UnboundedReceiver<PresentRequest>,
    },
    HandedOver,
}

pub(crate) struct PresentRequest {
    paths: Vec<PathBuf>,
    demo: bool,
}

struct WindowService(mpsc::UnboundedSender<PresentRequest>);

#[zbus::interface(name = "org.nearwave.Window1")]
impl WindowService {
    fn present(&self, paths: Vec<Vec<u8>>, demo: bool) {
        _ = self.0.send(PresentRequest {
            paths: paths
                .into_iter()
                .map(|path| OsString::from_vec(path).into())
                .collect(),
            demo,
        });
    }
}

pub(crate) async fn claim(state_dir: &Path, paths: &[PathBuf], options: &Options) -> Claim {
    let (sender, requests) = mpsc::unbounded_channel();
    let builder = zbus::connection::Builder::session().method_timeout(Duration::from_secs(10));
    let Ok(bus) = builder.serve_at(PATH, WindowService(sender)).build().await else {
        return Claim::First {
            bus: None,
            requests,
        };
    };
    let name = format!(
        "org.nearwave.Nearwave.Window{:016x}",
        fnv1a(state_dir.as_os_str().as_bytes())
    );
    if bus
        .request_name_with_flags(name.as_str(), RequestNameFlags::DO_NOT_QUEUE)
        .await
        .is_err()
    {
        let paths: Vec<_> = paths
            .iter()
            .map(|path| path.as_os_str().as_bytes())
            .collect();
        // Starting at login must not raise a window that is already there.
        if options.background
            || bus
                .call_method(
                    Some(name.as_str()),
                    PATH,
                    Some(INTERFACE),
                    "Present",
                    &(paths, options.demo),
                )
                .await
                .is_ok()
        {
            return Claim::HandedOver;
        }
    }
    Claim::First {
        bus: Some(bus),
        requests,
    }
}

pub(crate) async fn serve(app: AppHandle, mut requests: mpsc::UnboundedReceiver<PresentRequest>) {
    while let Some(PresentRequest { paths, demo }) = requests.recv().await {
        app.state::<Outbox>().add(&app, paths);
        window::present(&app);
        if demo && let Ok(client) = app.state::<Backend>().client().await {
            _ = client.start_demo().await;
        }
    }
}

/// A hash that, unlike the standard library's, is the same in every release.
fn fnv1a(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
        (hash ^ u64::from(*byte)).wrapping_mul(0x100_0000_01b3)
    })
}
