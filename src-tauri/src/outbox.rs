//! Files that are waiting to be sent.

use std::path::PathBuf;

use nearwave_node::api::LocalPath;
use parking_lot::Mutex;
use tauri::{AppHandle, Emitter, State};

/// Paths from the command line or the file manager, until the page asks to whom they go.
pub(crate) struct Outbox(Mutex<Vec<PathBuf>>);

#[tauri::command]
pub(crate) fn take_outbox(outbox: State<'_, Outbox>) -> Vec<LocalPath> {
    outbox.0.lock().drain(..).map(LocalPath::from).collect()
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
