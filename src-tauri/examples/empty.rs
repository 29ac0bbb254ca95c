//! A Tauri window with nothing in it: what `scripts/bench window` compares the app's start with.

use tauri::http::{Response, header};
use tauri::{WebviewUrl, WebviewWindowBuilder};

/// In the sidebar's colour, which the benchmark waits for in both windows.
const PAGE: &[u8] = b"<body bgcolor='#edf1f2'>";

fn main() -> tauri::Result<()> {
    tauri::Builder::default()
        .register_uri_scheme_protocol("empty", |_, _| {
            let html = Response::builder().header(header::CONTENT_TYPE, "text/html");
            html.body(PAGE).unwrap_or_default()
        })
        .setup(|app| {
            let url = WebviewUrl::CustomProtocol("empty://localhost".parse()?);
            WebviewWindowBuilder::new(app, "main", url)
                .inner_size(1080.0, 740.0)
                .build()?;
            Ok(())
        })
        .run(tauri::generate_context!())
}
