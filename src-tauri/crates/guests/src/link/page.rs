//! The page behind a link. Its style and script are beside the window's, where they are checked.

use nearwave_transfer::{ListedFile, size};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::Site;
use crate::http::{self, Refusal, Response};

macro_rules! asset {
    ($name:literal) => {
        include_str!(concat!("../../../../../ui/src/link/", $name))
    };
}

pub(super) fn style() -> Response {
    let style = concat!(asset!("../styles/theme.css"), asset!("page.css"));
    http::typed("text/css; charset=utf-8", http::body(style))
}

pub(super) fn script() -> Response {
    http::typed(
        "text/javascript; charset=utf-8",
        http::body(asset!("page.js")),
    )
}

pub(super) fn listing(site: &Site) -> Response {
    let row = |(index, file): (usize, &ListedFile)| {
        format!(
            "<li><a href=\"/{}/{index}/{}\" download><bdi>{}</bdi><span>{}</span></a></li>",
            site.token,
            encoded_name(file),
            escape(&file.relative.to_string_lossy()),
            size(file.size),
        )
    };
    let rows: String = site.files.iter().enumerate().map(row).collect();
    let downloads = match &*rows {
        "" => String::new(),
        rows => format!("<section><h2>Download</h2><ul>{rows}</ul></section>"),
    };
    let host = escape(&site.host);
    page(&format!(
        "<h1>Share with <bdi>{host}</bdi></h1>{downloads}{}",
        asset!("upload.html")
    ))
}

pub(super) fn refusal(Refusal(status, message): Refusal) -> Response {
    let mut response = page(&format!("<h1>Nothing here</h1><p>{}</p>", escape(&message)));
    *response.status_mut() = status;
    response
}

/// A file's own name, fit for an address and for a header.
pub(super) fn encoded_name(file: &ListedFile) -> String {
    const UNSAFE: &AsciiSet = &NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'_');
    let name = file
        .relative
        .file_name()
        .unwrap_or_default()
        .to_string_lossy();
    utf8_percent_encode(&name, UNSAFE).to_string()
}

fn page(main: &str) -> Response {
    let html = asset!("page.html").replacen("<!-- main -->", main, 1);
    http::typed("text/html; charset=utf-8", http::body(html))
}

fn escape(text: &str) -> String {
    let text = nearwave_transfer::harmless(text);
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}
