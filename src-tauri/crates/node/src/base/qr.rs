//! QR codes, as shells draw them.

use qrcode::{Color, QrCode};

/// With no margin: `1` is dark and `0` is light.
pub(crate) fn rows(url: &str) -> Vec<String> {
    let code = QrCode::new(url).expect("an address is far below a QR code's capacity");
    let digit = |module: &Color| module.select('1', '0');
    let modules = code.to_colors();
    let rows = modules.chunks(code.width());
    rows.map(|row| row.iter().map(digit).collect()).collect()
}
