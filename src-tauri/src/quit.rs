//! Quitting, from the tray or by closing the window.

use tauri::{AppHandle, Manager};
use tauri_plugin_dialog::{DialogExt, MessageDialogButtons};

use crate::backend::Backend;

/// Quits, after asking if that would stop a transfer.
pub(crate) async fn quit(app: AppHandle) {
    let running = app.state::<Backend>().running_transfers().await;
    if running.is_empty() {
        return app.exit(0);
    }
    let question = app
        .dialog()
        .message(if running.iter().all(|it| it.resumable) {
            "A transfer is under way. It stops now, and can be resumed when Nearwave is open again."
        } else {
            "A transfer is under way. It stops now, and cannot be resumed."
        });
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
