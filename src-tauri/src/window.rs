//! The window itself, and the size that it comes back at.

use std::fs;
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use tauri::{AppHandle, Manager, PhysicalSize, WebviewUrl, WebviewWindowBuilder, Window};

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

    pub(crate) fn resized(&self, window: &Window, physical: PhysicalSize<u32>) {
        let maximized = window.is_maximized().unwrap_or(false);
        let logical = physical.to_logical(window.scale_factor().unwrap_or(1.0));
        let mut size = self.size.lock();
        size.maximized = maximized;
        if !maximized && logical.width >= SMALLEST.0 {
            (size.width, size.height) = (logical.width, logical.height);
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
