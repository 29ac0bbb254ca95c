//! Defaults and checks for the settings.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{env, fs};

use crate::api::{Error, ErrorCode, Result, Settings, SettingsChange};
use crate::config::xdg_dir;
use crate::core::Core;
use crate::store::Store;
use crate::text::{MAX_NAME, device_name, harmless};

pub(crate) const DEFAULT_PORT: u16 = 21770;
const MAX_PIN: usize = 64;

/// The defaults, under what was stored, under `change`, which is stored in turn.
pub(crate) fn load(store: &Store, change: SettingsChange) -> Result<Settings> {
    store.save_settings(&checked(change)?)?;
    let mut settings = Settings {
        name: device_name(&rustix::system::uname().nodename().to_string_lossy()),
        download_dir: default_download_dir(),
        hidden: false,
        port: DEFAULT_PORT,
        open_sink: false,
        localsend: false,
        localsend_pin: String::new(),
    };
    settings.apply(store.settings()?);
    Ok(settings)
}

pub(crate) async fn change_settings(core: &Arc<Core>, change: SettingsChange) -> Result<Settings> {
    let change = checked(change)?;
    core.store.save_settings(&change)?;
    core.update(|state| state.settings.apply(change));
    Ok(core.settings())
}

fn checked(mut change: SettingsChange) -> Result<SettingsChange> {
    let invalid = |message: String| Error::new(ErrorCode::Invalid, message);
    if let Some(name) = &mut change.name {
        *name = name.trim().to_owned();
        if name.is_empty() || name.len() > MAX_NAME {
            return Err(invalid(format!(
                "A name is 1 to {MAX_NAME} bytes long, and this one is {}. Choose another.",
                name.len()
            )));
        }
        if harmless(name) != *name {
            return Err(invalid(
                "A name cannot hold control or text-direction characters. Leave them out."
                    .to_owned(),
            ));
        }
    }
    if let Some(pin) = &mut change.localsend_pin {
        *pin = pin.trim().to_owned();
        if pin.len() > MAX_PIN || harmless(pin) != *pin {
            return Err(invalid(format!(
                "A PIN is at most {MAX_PIN} bytes of plain text. Choose another."
            )));
        }
    }
    if let Some(folder) = &mut change.download_dir {
        let ready = prepare(folder);
        *folder = ready.map_err(|error| {
            invalid(format!(
                "{} cannot be the download folder: {error}. Choose another.",
                harmless(&folder.to_string_lossy())
            ))
        })?;
    }
    Ok(change)
}

fn prepare(folder: &Path) -> std::io::Result<PathBuf> {
    let folder = std::path::absolute(folder)?;
    folder
        .to_str()
        .ok_or_else(|| std::io::Error::other("its path is not UTF-8"))?;
    fs::create_dir_all(&folder)?;
    Ok(folder)
}

fn default_download_dir() -> PathBuf {
    let home = env::home_dir().unwrap_or_else(env::temp_dir);
    let user_dirs = xdg_dir("XDG_CONFIG_HOME", ".config")
        .and_then(|config| fs::read(config.join("user-dirs.dirs")).ok());
    let chosen = user_dirs.and_then(|file| download_dir_in(&String::from_utf8_lossy(&file), &home));
    chosen.unwrap_or_else(|| home.join("Downloads"))
}

/// Reads the desktop's choice from `user-dirs.dirs`, where the home folder itself means "none".
fn download_dir_in(user_dirs: &str, home: &Path) -> Option<PathBuf> {
    let mut values = user_dirs
        .lines()
        .filter_map(|line| line.trim().strip_prefix("XDG_DOWNLOAD_DIR="));
    let value = values.next_back()?.strip_prefix('"')?.strip_suffix('"')?;
    let folder = value
        .strip_prefix("$HOME/")
        .map_or_else(|| value.into(), |inside| home.join(inside));
    // A path in a legacy encoding would come out as another folder's.
    let intact = !value.contains(char::REPLACEMENT_CHARACTER);
    (intact && folder.is_absolute() && folder != home).then_some(folder)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_desktops_download_folder_is_followed() {
        let read = |text| download_dir_in(text, Path::new("/home/u"));
        assert_eq!(
            read("# c\r\nXDG_DOWNLOAD_DIR=\"$HOME/Téléchargements\"\r\n"),
            Some("/home/u/Téléchargements".into())
        );
        assert_eq!(
            read("XDG_DOWNLOAD_DIR=\"/data/in\""),
            Some("/data/in".into())
        );
        assert_eq!(read("XDG_DOWNLOAD_DIR=\"$HOME/\""), None);
        assert_eq!(read("XDG_DOWNLOAD_DIR=\"/T\u{fffd}l\""), None);
        assert_eq!(read("#XDG_DOWNLOAD_DIR=\"/data/in\""), None);
    }
}
