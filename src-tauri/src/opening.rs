//! Opening what another device has sent, when the user clicks on it.
//!
//! A desktop runs some files when it opens them, and which ones differs from one to the next. So only
//! kinds of document are opened, and everything else is left to the file manager.

use std::ffi::OsStr;
use std::fs::File;
use std::io::Read;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use nearwave_node::api::{Error, ErrorCode, LocalPath, Result};
use tauri::Url;
use tauri::async_runtime::spawn_blocking;
use tokio::process::Command;
use tokio::time::timeout;

use crate::desktop::gone;

const DOCUMENTS: &str = "\
    txt md log csv tsv json xml yaml yml toml tex srt vtt ics vcf eml gpx kml htm html \
    pdf epub djvu rtf odt ods odp odg doc docx xls xlsx ppt pptx \
    jpg jpeg png gif webp avif heic heif jxl bmp tif tiff svg xcf psd kra dng cr2 cr3 nef arw \
    mp3 m4a aac flac ogg oga opus wav amr mp4 m4v mkv webm mov avi mpg mpeg ogv 3gp wmv \
    zip 7z rar tar gz tgz xz bz2 zst";
/// How programs and launchers begin, for desktops that go by the contents.
const PROGRAMS: [&[u8]; 4] = [b"\x7fELF", b"#!", b"MZ", b"[Desktop Entry]"];
/// `xdg-open` may stay for as long as the program that it starts. It fails sooner than this.
const FAILURE_WAIT: Duration = Duration::from_secs(2);

#[tauri::command]
pub(crate) async fn can_open(path: LocalPath) -> bool {
    let checked = spawn_blocking(|| is_document(&PathBuf::from(path)));
    checked.await.unwrap_or(false)
}

#[tauri::command]
pub(crate) async fn open_file(path: LocalPath) -> Result<()> {
    let file = PathBuf::from(path.clone());
    file.symlink_metadata().map_err(|_| gone())?;
    if !can_open(path).await {
        let message =
            "That may be a program, so it is not opened from here. Show it in its folder.";
        return Err(Error::new(ErrorCode::Invalid, message));
    }
    launch(
        file.as_os_str(),
        "No program could open that. Show it in its folder.",
    )
    .await
}

#[tauri::command]
pub(crate) async fn open_address(address: String) -> Result<()> {
    let refused = || {
        Error::new(
            ErrorCode::Invalid,
            "That is not a web address. Copy it instead.",
        )
    };
    let url = web_address(&address).ok_or_else(refused)?;
    launch(
        url.as_str().as_ref(),
        "No browser could be opened. Copy the address.",
    )
    .await
}

fn web_address(text: &str) -> Option<Url> {
    let url = Url::parse(text).ok()?;
    matches!(url.scheme(), "http" | "https").then_some(url)
}

fn is_document(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    let is_plain = |it: std::fs::Metadata| it.is_file() && it.permissions().mode() & 0o111 == 0;
    let mut start = Vec::new();
    path.is_absolute()
        && DOCUMENTS
            .split(' ')
            .any(|it| extension.eq_ignore_ascii_case(it))
        && path.symlink_metadata().is_ok_and(is_plain)
        && File::open(path)
            .and_then(|it| it.take(64).read_to_end(&mut start))
            .is_ok()
        && !PROGRAMS
            .iter()
            .any(|it| start.trim_ascii_start().starts_with(it))
}

async fn launch(target: &OsStr, failure: &str) -> Result<()> {
    match timeout(FAILURE_WAIT, Command::new("xdg-open").arg(target).status()).await {
        Ok(Ok(status)) if status.success() => Ok(()),
        Ok(_) => Err(Error::new(ErrorCode::Unavailable, failure)),
        Err(_still_running) => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn only_a_plain_document_is_opened() {
        let folder = tempfile::tempdir().unwrap();
        for (name, contents, mode, opens) in [
            ("ticket.PDF", "%PDF-1.7", 0o644, true),
            ("empty.txt", "", 0o600, true),
            ("marked.txt", "echo", 0o755, false),
            ("script.txt", "#!/bin/sh", 0o644, false),
            ("photo.jpg", "\x7fELF", 0o644, false),
            ("launcher.pdf", "\n[Desktop Entry]", 0o644, false),
            ("ticket.pdf.desktop", "%PDF-1.7", 0o644, false),
            ("app.jar", "PK", 0o644, false),
            ("nameless", "text", 0o644, false),
        ] {
            let path = folder.path().join(name);
            fs::write(&path, contents).unwrap();
            fs::set_permissions(&path, fs::Permissions::from_mode(mode)).unwrap();
            assert_eq!(is_document(&path), opens, "{name}");
        }
        let link = folder.path().join("link.pdf");
        std::os::unix::fs::symlink("ticket.PDF", &link).unwrap();
        assert!(!is_document(&link));
    }

    #[test]
    fn only_the_web_is_opened() {
        assert!(web_address("HTTPS://example.org/a?b").is_some());
        for text in [
            "file:///etc/passwd",
            "javascript:1",
            "--help",
            "example.org",
        ] {
            assert_eq!(web_address(text), None, "{text}");
        }
    }
}
