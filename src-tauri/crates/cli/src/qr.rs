//! QR codes in a terminal.

use console::{Term, style};

use crate::context::Context;

/// Draws it on stderr, if that is a terminal.
pub(crate) fn show(cx: &Context, qr: &[String]) {
    if Term::stderr().is_term() {
        cx.out.status(draw(qr));
    }
}

/// Two rows to a line, inside the light margin that a scanner needs. The light modules are the
/// ones drawn, which without colours is right for a dark terminal.
fn draw(qr: &[String]) -> String {
    const MARGIN: isize = 3;
    let is_light = |x: isize, y: isize| {
        let row = usize::try_from(y).ok().and_then(|y| qr.get(y));
        row.zip(usize::try_from(x).ok())
            .and_then(|(row, x)| row.as_bytes().get(x))
            != Some(&b'1')
    };
    let span = -MARGIN..qr.len().cast_signed() + MARGIN;
    let line = |y| {
        let cell = |x| match (is_light(x, y), is_light(x, y + 1)) {
            (true, true) => '█',
            (true, false) => '▀',
            (false, true) => '▄',
            (false, false) => ' ',
        };
        let cells: String = span.clone().map(cell).collect();
        format!(
            "{}\n",
            style(cells).for_stderr().white().bright().on_black()
        )
    };
    span.clone().step_by(2).map(line).collect()
}
