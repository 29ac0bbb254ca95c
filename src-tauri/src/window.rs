//! The window itself: its size, what closing it does, and files that are waiting to be sent.

use std::fs;
use std::path::{Path, PathBuf};

use nearwave_node::api::LocalPath;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use tauri::async_runtime::spawn;
use tauri::{
    AppHandle, Emitter, Manager, State, WebviewUrl, WebviewWindowBuilder, Window, WindowEvent,
};
use tauri_plugin_dialog::{DialogExt, MessageDialogButtons};

use crate::backend::Backend;
use crate::tray;

const LABEL: &str = "main";
const SMALLEST: (f64, f64) = (720.0, 480.0);

/// The size to come back at, kept in `window.json`.
pub(crate) struct Placement {
    path: PathBuf,
    size: Mutex<Size>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Size {
    width: f64,
    height: f64,
    maximized: bool,
}

/// Paths from the command line or the file manager, until the page asks to whom they go.
pub(crate) struct Outbox(Mutex<Vec<PathBuf>>);

#[tauri::command]
pub(crate) fn take_outbox(outbox: State<'_, Outbox>) -> Vec<LocalPath> {
    outbox.0.lock().drain(..).map(LocalPath::from).collect()
}

pub(crate) fn create(app: &AppHandle, visible: bool) -> tauri::Result<()> {
    let Size {
        width,
        height,
        maximized,
    } = *app.state::<Placement>().size.lock();
    let window = WebviewWindowBuilder::new(app, LABEL, WebviewUrl::default())
        .title("Nearwave")
        .visible(visible);
    let sized = window.min_inner_size(SMALLEST.0, SMALLEST.1).inner_size(
        width.clamp(SMALLEST.0, 8000.0),
        height.clamp(SMALLEST.1, 8000.0),
    );
    sized.maximized(maximized).build().map(drop)
}

pub(crate) fn present(app: &AppHandle) {
    if let Some(window) = app.get_webview_window(LABEL) {
        _ = window
            .show()
            .and(window.unminimize())
            .and(window.set_focus());
    }
}

/// Whether the user is looking at the window, and needs no notification.
pub(crate) fn has_attention(app: &AppHandle) -> bool {
    app.get_webview_window(LABEL).is_some_and(|window| {
        window.is_visible().unwrap_or(false) && window.is_focused().unwrap_or(false)
    })
}

pub(crate) fn on_event(window: &Window, event: &WindowEvent) {
    match event {
        WindowEvent::Resized(physical) => {
            let placement = window.state::<Placement>();
            let maximized = window.is_maximized().unwrap_or(false);
            let logical = physical.to_logical(window.scale_factor().unwrap_or(1.0));
            let mut size = placement.size.lock();
            size.maximized = maximized;
            if !maximized && logical.width >= SMALLEST.0 {
                (size.width, size.height) = (logical.width, logical.height);
            }
        }
        WindowEvent::CloseRequested { api, .. } => {
            api.prevent_close();
            spawn(close(window.clone()));
        }
        _ => {}
    }
}

/// Quits, after asking if that would stop a transfer.
pub(crate) async fn quit(app: AppHandle) {
    if !app.state::<Backend>().would_interrupt().await {
        return app.exit(0);
    }
    let question = app.dialog().message(
        "A transfer is under way. It stops now, and can be resumed when Nearwave is open again.",
    );
    let buttons =
        MessageDialogButtons::OkCancelCustom("Quit".to_owned(), "Keep running".to_owned());
    question
        .title("Quit Nearwave?")
        .buttons(buttons)
        .show(move |quit| {
            if quit {
                app.exit(0);
            }
        });
}

/// With no tray, a hidden window could not be brought back.
async fn close(window: Window) {
    window.state::<Placement>().save();
    if tray::is_shown(window.app_handle()).await {
        _ = window.hide().and(window.emit("hidden", ()));
    } else {
        quit(window.app_handle().clone()).await;
    }
}

impl Placement {
    pub(crate) fn load(state_dir: &Path) -> Self {
        let path = state_dir.join("window.json");
        let stored = fs::read(&path)
            .ok()
            .and_then(|json| serde_json::from_slice(&json).ok());
        Self {
            path,
            size: Mutex::new(stored.unwrap_or(Size {
                width: 1080.0,
                height: 740.0,
                maximized: false,
            })),
        }
    }

    pub(crate) fn save(&self) {
        if let Err(error) = serde_json::to_vec(&*self.size.lock())
            .map_err(Into::into)
            .and_then(|json| fs::write(&self.path, json))
        {
            tracing::warn!("the window's size was not saved: {error}");
        }
    }
}

impl Outbox {
    pub(crate) fn with(paths: Vec<PathBuf>) -> Self {
        Self(Mutex::new(paths))
    }

    pub(crate) fn add(&self, app: &AppHandle, paths: Vec<PathBuf>) {
        self.0.lock().extend(paths);
        _ = app.emit("outbox", ());
    }
}
