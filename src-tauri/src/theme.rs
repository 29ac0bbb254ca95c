//! Follows the desktop's light or dark preference, which GTK 3 does not read by itself.

use futures_util::StreamExt;
use tauri::{AppHandle, Theme};
use zbus::{OwnedVariant, Variant};

const NAMESPACE: &str = "org.freedesktop.appearance";
const KEY: &str = "color-scheme";
const PREFER_DARK: u32 = 1;

/// Fails where the desktop has no settings portal. The GTK theme decides there.
pub(crate) async fn follow_desktop(app: AppHandle, bus: zbus::Connection) -> zbus::Result<()> {
    let portal = zbus::Proxy::new(
        &bus,
        "org.freedesktop.portal.Desktop",
        "/org/freedesktop/portal/desktop",
        "org.freedesktop.portal.Settings",
    )
    .await?;
    let mut changes = portal
        .receive_signal_with_args("SettingChanged", &[(0, NAMESPACE), (1, KEY)])
        .await?;

    let scheme: OwnedVariant = portal.call("Read", &(NAMESPACE, KEY)).await?;
    if theme(&scheme) == Theme::Dark {
        app.set_theme(Some(Theme::Dark));
    }
    while let Some(change) = changes.next().await {
        let (_, _, scheme): (String, String, OwnedVariant) = change.body().deserialize()?;
        app.set_theme(Some(theme(&scheme)));
    }
    Ok(())
}

fn theme(scheme: &Variant<'_>) -> Theme {
    match scheme {
        // `Read` wraps its answer in a second variant.
        Variant::Variant(inner) => theme(inner),
        Variant::U32(PREFER_DARK) => Theme::Dark,
        _ => Theme::Light,
    }
}
