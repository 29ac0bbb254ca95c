//! Defaults and checks for the settings.

use std::path::PathBuf;
use std::sync::Arc;

use crate::api::{CheckId, Error, ErrorCode, LocalPath, Result, Settings, SettingsChange};
use crate::core::Core;
use crate::downloads::{self, Disk};
use crate::store::Store;
use crate::text::{MAX_NAME, device_name, harmless};
pub(crate) use crate::twin::new_identity;
use crate::{paths, peers, user_dirs};

pub(crate) const DEFAULT_PORT: u16 = 21770;
const MAX_PIN: usize = 64;

/// The defaults, under what was stored, under `change`, which is stored in turn. Also gives a
/// warning about the default download folder, if that is in use.
pub(crate) fn load(
    store: &Store,
    mut change: SettingsChange,
) -> Result<(Settings, Option<String>)> {
    // A service names its folder at every start, also at one when the disk is missing.
    let (chosen, disk) = (store.settings()?.download_dir, store.download_disk());
    change.download_dir.take_if(|folder| {
        chosen.as_ref() == Some(folder) && disk.is_some_and(|disk| disk.is_away_with(folder))
    });
    save(store, change)?;
    let (download_dir, warning) = user_dirs::download_dir();
    let mut settings = Settings {
        name: device_name(&rustix::system::uname().nodename().to_string_lossy()),
        download_dir,
        hidden: false,
        port: DEFAULT_PORT,
        open_sink: false,
        localsend: false,
        localsend_pin: String::new(),
    };
    let stored = store.settings()?;
    let warning = warning.filter(|_| stored.download_dir.is_none());
    settings.apply(stored);
    downloads::remember(store, &settings.download_dir);
    Ok((settings, warning))
}

pub(crate) async fn change_settings(core: &Arc<Core>, change: SettingsChange) -> Result<Settings> {
    let (change, before) = (save(&core.store, change)?, core.settings());
    if change.download_dir.is_some() {
        core.withdraw_notices(CheckId::DownloadFolder);
    }
    core.update(|state| state.settings.apply(change));
    // A hidden device advertises no name, so a new tag is what has paired devices ask for it.
    if before.hidden && core.settings().name != before.name {
        peers::rotate_tag(core);
    }
    Ok(core.settings())
}

pub(crate) async fn file_ids(_: &Arc<Core>, paths: Vec<LocalPath>) -> Result<Vec<Option<String>>> {
    let id = |path| paths::file_id(&PathBuf::from(path));
    Ok(paths.into_iter().map(id).collect())
}

fn save(store: &Store, change: SettingsChange) -> Result<SettingsChange> {
    let change = checked(change)?;
    store.save_settings(&change)?;
    if let Some(disk) = change.download_dir.as_deref().and_then(Disk::of) {
        store.save_download_disk(&disk)?;
    }
    Ok(change)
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
        let ready = downloads::prepare(folder);
        *folder = ready.map_err(|error| {
            invalid(format!(
                "{} cannot be the download folder: {error}. Choose another.",
                harmless(&folder.to_string_lossy())
            ))
        })?;
    }
    Ok(change)
}
