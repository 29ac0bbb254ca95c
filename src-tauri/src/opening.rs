//! Opening what another device has sent, when the user clicks on it.
//!
//! A desktop runs some files when it opens them, and which ones differs from one to the next. So only
//! kinds of document are opened, and everything else is left to the file manager.

use std::ffi::OsStr;
use std::fs::File;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use nearwave_node::api::{Error, ErrorCode, LocalPath, Result};
use tauri::Url;
use tauri::async_runtime::spawn_blocking;
use tokio::process::Command;
use tokio::time::timeout;

use crate::desktop::gone;

const TEXTS: &str =
    "txt md log csv tsv json xml yaml yml toml tex srt vtt ics vcf eml gpx kml htm html svg";
const ZIP: &[u8] = b"PK\x03\x04";
/// Extensions, and the bytes at an offset that such a file may have.
const FORMATS: &[(&str, usize, &[u8])] = &[
    ("pdf", 0, b"%PDF"),
    ("djvu", 0, b"AT&TFORM"),
    ("rtf doc", 0, b"{\\rtf"),
    ("doc xls ppt", 0, b"\xd0\xcf\x11\xe0"),
    ("zip epub odt ods odp odg docx xlsx pptx kra", 0, ZIP),
    (PICTURES, 0, b"\xff\xd8\xff"),
    (PICTURES, 0, b"\x89PNG"),
    (PICTURES, 0, b"GIF8"),
    ("jpg jpeg png gif webp wav avi", 0, b"RIFF"),
    ("avif heic heif cr3 m4a mp4 m4v mov 3gp", 4, b"ftyp"),
    ("jxl", 0, b"\xff\x0a"),
    ("jxl", 0, b"\0\0\0\x0cJXL "),
    ("bmp", 0, b"BM"),
    ("tif tiff dng cr2 nef arw", 0, b"II*\0"),
    ("tif tiff dng nef", 0, b"MM\0*"),
    ("xcf", 0, b"gimp xcf"),
    ("psd", 0, b"8BPS"),
    ("mp3 aac flac", 0, b"ID3"),
    ("mp3 aac", 0, b"\xff"),
    ("flac", 0, b"fLaC"),
    ("ogg oga opus ogv", 0, b"OggS"),
    ("mkv webm", 0, b"\x1a\x45\xdf\xa3"),
    ("mpg mpeg", 0, b"\0\0\x01"),
    ("wmv", 0, b"\x30\x26\xb2\x75"),
    ("7z", 0, b"7z\xbc\xaf"),
    ("rar", 0, b"Rar!"),
    ("tar", 257, b"ustar"),
    ("gz tgz", 0, b"\x1f\x8b"),
    ("xz", 0, b"\xfd7zXZ"),
    ("bz2", 0, b"BZh"),
    ("zst", 0, b"\x28\xb5\x2f\xfd"),
];
/// These are often named for one another.
const PICTURES: &str = "jpg jpeg png gif webp";
/// How programs begin.
const PROGRAMS: [&[u8]; 4] = [b"\x7fELF", b"#!", b"MZ", ZIP];
/// What is read of each end of a file.
const SAMPLE: u64 = 64 << 10;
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

/// Some desktops go by the name and some by the contents, so the two have to agree.
fn is_document(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    let is_among = |all: &str| all.split(' ').any(|it| extension.eq_ignore_ascii_case(it));
    let Some((start, end, mode)) = sample(path) else {
        return false;
    };
    let is_program = || {
        PROGRAMS
            .iter()
            .any(|it| start.trim_ascii_start().starts_with(it))
    };
    if is_among(TEXTS) {
        // Any text can be run as a script. No other format can, so there the bit means nothing.
        return mode & 0o111 == 0 && is_text(&start) && !is_program();
    }
    FORMATS.iter().any(|&(extensions, offset, magic)| {
        is_among(extensions)
            && start.get(offset..).is_some_and(|it| it.starts_with(magic))
            && (offset == 0 || start.contains(&0) && !is_program())
            && (magic != ZIP || !is_java(&start) && !is_java(&end))
    })
}

/// Both ends of a regular file, and its mode.
fn sample(path: &Path) -> Option<(Vec<u8>, Vec<u8>, u32)> {
    let found = path.symlink_metadata().ok();
    let found = found.filter(|it| it.is_file() && path.is_absolute())?;
    let (file, len) = (File::open(path).ok()?, found.len().min(SAMPLE));
    let read = |offset| {
        let mut bytes = vec![0; len as usize];
        file.read_exact_at(&mut bytes, offset).ok().map(|()| bytes)
    };
    Some((read(0)?, read(found.len() - len)?, found.mode()))
}

fn is_text(start: &[u8]) -> bool {
    let is_utf16 = matches!(start, [0xff, 0xfe, ..] | [0xfe, 0xff, ..]);
    (is_utf16 || !start.contains(&0)) && !holds(start, b"[Desktop Entry]")
}

/// A JAR or an APK is known by its members' names, or by a mark on the first.
fn is_java(zip: &[u8]) -> bool {
    let after_name = match zip.get(26..28).filter(|_| zip.starts_with(ZIP)) {
        Some(&[low, high]) => zip.get(30 + usize::from(u16::from_le_bytes([low, high]))..),
        _ => None,
    };
    after_name.is_some_and(|it| it.starts_with(b"\xfe\xca"))
        || holds(zip, b"META-INF/MANIFEST.MF")
        || holds(zip, b"AndroidManifest.xml")
}

fn holds(bytes: &[u8], part: &[u8]) -> bool {
    bytes
        .windows(part.len())
        .any(|it| it.eq_ignore_ascii_case(part))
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
    use std::os::unix::fs::PermissionsExt;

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
            ("jar.jpg", "PK\x03\x04META-INF/MANIFEST.MF", 0o644, false),
            ("jar.txt", "PK\x03\x04META-INF/MANIFEST.MF", 0o644, false),
            ("jar.odt", "PK\x03\x04META-INF/MANIFEST.MF", 0o644, false),
            ("jar.mp4", "PK\x03\x04ftyp\0", 0o644, false),
            ("letter.odt", "PK\x03\x04META-INF/manifest.xml", 0o644, true),
            ("film.mp4", "\0\0\0\x18ftyp", 0o644, true),
            ("on exfat.pdf", "%PDF-1.7", 0o755, true),
            ("launcher.txt", "# note\n[Desktop Entry]", 0o644, false),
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
