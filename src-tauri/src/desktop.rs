//! What the page needs from the desktop: file choosers and the file manager.

use std::path::{Path, PathBuf};
use std::time::Duration;

use nearwave_node::api::{Error, ErrorCode, LocalPath, Result};
use tauri::{Url, Window, Wry};
use tauri_plugin_dialog::{DialogExt, FileDialogBuilder, FilePath};
use tokio::process::Command;
use tokio::sync::oneshot;
use tokio::time::timeout;

const FILE_MANAGER: &str = "org.freedesktop.FileManager1";
/// Long enough for D-Bus to start a file manager from a cold disk.
const FILE_MANAGER_TIMEOUT: Duration = Duration::from_secs(10);

/// Empty if the user cancels.
#[tauri::command]
pub(crate) async fn pick_files(window: Window, title: String) -> Vec<LocalPath> {
    let (sender, chosen) = oneshot::channel();
    chooser(&window, title).pick_files(|files| drop(sender.send(files)));
    let files = chosen.await.ok().flatten().unwrap_or_default();
    files.into_iter().filter_map(local).collect()
}

#[tauri::command]
pub(crate) async fn pick_folder(window: Window, title: String) -> Option<LocalPath> {
    let (sender, chosen) = oneshot::channel();
    chooser(&window, title).pick_folder(|folder| drop(sender.send(folder)));
    local(chosen.await.ok()??)
}

#[tauri::command]
pub(crate) async fn pick_save_path(
    window: Window,
    title: String,
    name: String,
) -> Option<LocalPath> {
    let (sender, chosen) = oneshot::channel();
    chooser(&window, title)
        .set_file_name(name)
        .save_file(|file| drop(sender.send(file)));
    local(chosen.await.ok()??)
}

/// Selects a file in the file manager. It never opens the file, which another device chose.
#[tauri::command]
pub(crate) async fn show_in_folder(path: LocalPath) -> Result<()> {
    let path = PathBuf::from(path);
    let (Ok(url), Ok(_)) = (Url::from_file_path(&path), path.symlink_metadata()) else {
        return Err(gone());
    };
    match timeout(FILE_MANAGER_TIMEOUT, select(&url)).await {
        Ok(Ok(())) => Ok(()),
        _ => open_folder(path.parent().unwrap_or(&path)).await,
    }
}

pub(crate) fn gone() -> Error {
    let message = "That is no longer where it was. It may have been moved or deleted.";
    Error::new(ErrorCode::NotFound, message)
}

fn chooser(window: &Window, title: String) -> FileDialogBuilder<Wry> {
    window.dialog().file().set_parent(window).set_title(title)
}

fn local(path: FilePath) -> Option<LocalPath> {
    path.into_path().ok().map(LocalPath::from)
}

async fn select(url: &Url) -> zbus::Result<()> {
    let bus = zbus::Connection::session().await?;
    let (object, arguments) = ("/org/freedesktop/FileManager1", (vec![url.as_str()], ""));
    bus.call_method(
        Some(FILE_MANAGER),
        object,
        Some(FILE_MANAGER),
        "ShowItems",
        &arguments,
    )
    .await?;
    Ok(())
}

async fn open_folder(folder: &Path) -> Result<()> {
    match Command::new("xdg-open").arg(folder).status().await {
        Ok(status) if status.success() => Ok(()),
        _ => Err(Error::new(
            ErrorCode::Unavailable,
            format!(
                "No file manager could be opened. The folder is {}.",
                folder.display()
            ),
        )),
    }
}
