//! What resizing and closing the window do.

use tauri::async_runtime::spawn;
use tauri::{Emitter, Manager, Window, WindowEvent};

use crate::quit::quit;
use crate::tray;
use crate::window::Placement;

pub(crate) fn handle(window: &Window, event: &WindowEvent) {
    match event {
        WindowEvent::Resized(physical) => window.state::<Placement>().resized(window, *physical),
        WindowEvent::CloseRequested { api, .. } => {
            api.prevent_close();
            spawn(close(window.clone()));
        }
        _ => {}
    }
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
