//! A Tauri window with nothing in it: what `scripts/bench window` compares the app's start with.

use tauri::{WebviewUrl, WebviewWindowBuilder};

/// The sidebar's colour, which the benchmark waits for in both windows.
const PAINT: &str = "onload = () => (document.body.style.background = '#edf1f2')";

fn main() -> tauri::Result<()> {
    tauri::Builder::default()
        .setup(|app| {
            WebviewWindowBuilder::new(app, "main", WebviewUrl::External("about:blank".parse()?))
                .initialization_script(PAINT)
                .inner_size(1080.0, 740.0)
                .build()?;
            Ok(())
        })
        .run(tauri::generate_context!())
}
