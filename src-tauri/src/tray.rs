//! The tray icon, on desktops that have somewhere to show one.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use tauri::async_runtime::spawn;
use tauri::menu::MenuBuilder;
use tauri::tray::TrayIconBuilder;
use tauri::{AppHandle, Manager};
use tokio::sync::oneshot;
use zbus::Connection;

use crate::quit::quit;
use crate::window;

const WATCHER: &str = "org.kde.StatusNotifierWatcher";
/// At login the panel may start after Nearwave does.
const PANEL_WAIT_SECONDS: u32 = 10;

/// Managed once the icon has been made.
struct Tray(Connection);

/// A window that was to start in the tray is shown if there is none.
pub(crate) async fn show(app: AppHandle, bus: Option<Connection>, background: bool) {
    if let Some(bus) = bus {
        for _ in 0..PANEL_WAIT_SECONDS {
            if has_panel(&bus).await {
                if add_icon(&app).await {
                    app.manage(Tray(bus));
                    return;
                }
                break;
            }
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
    }
    if background {
        window::present(&app);
    }
}

pub(crate) async fn is_shown(app: &AppHandle) -> bool {
    match app.try_state::<Tray>() {
        Some(tray) => has_panel(&tray.0).await,
        None => false,
    }
}

async fn has_panel(bus: &Connection) -> bool {
    let daemon = Some("org.freedesktop.DBus");
    bus.call_method(
        daemon,
        "/org/freedesktop/DBus",
        daemon,
        "GetNameOwner",
        &WATCHER,
    )
    .await
    .is_ok()
}

async fn add_icon(app: &AppHandle) -> bool {
    let (report, added) = oneshot::channel();
    let handle = app.clone();
    _ = app.run_on_main_thread(move || {
        // The library behind it panics where libayatana-appindicator is not installed.
        _ = report.send(matches!(
            catch_unwind(AssertUnwindSafe(|| build(&handle))),
            Ok(Ok(()))
        ));
    });
    added.await.unwrap_or(false)
}

fn build(app: &AppHandle) -> tauri::Result<()> {
    let menu = MenuBuilder::new(app)
        .text("open", "Open Nearwave")
        .separator()
        .text("quit", "Quit")
        .build()?;
    let mut icon = TrayIconBuilder::new()
        .tooltip("Nearwave")
        .menu(&menu)
        .on_menu_event(|app, event| match event.id.as_ref() {
            "quit" => drop(spawn(quit(app.clone()))),
            _ => window::present(app),
        });
    if let Some(picture) = app.default_window_icon() {
        icon = icon.icon(picture.clone());
    }
    icon.build(app).map(drop)
}
