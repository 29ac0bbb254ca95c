//! All that is printed. Results go to stdout and the rest to stderr; with `--json`, stdout holds
//! only JSON.

use std::fmt::{Display, Write as _};
use std::io::{self, Write as _};

use console::{measure_text_width, style};
use nearwave_node::api::{Error, ErrorCode, Result};
use nearwave_node::text::harmless;
use serde::Serialize;
use tokio::sync::watch;

#[derive(Clone)]
pub(crate) struct Output {
    json: bool,
    closed: watch::Sender<bool>,
}

impl Output {
    pub(crate) fn new(json: bool) -> Self {
        Self {
            json,
            closed: watch::Sender::new(false),
        }
    }

    /// Prints a command's result: `value` with `--json`, else `text`.
    pub(crate) fn result(&self, value: &impl Serialize, text: impl Display) -> Result<()> {
        if self.json {
            self.print(json_line(value)?)
        } else {
            self.print(text)
        }
    }

    /// Where stdout carries data: only with `--json`, and on a line of its own.
    pub(crate) fn result_after_data(&self, value: &impl Serialize) -> Result<()> {
        match self.json {
            true => self.print(format_args!("\n{}", json_line(value)?)),
            false => Ok(()),
        }
    }

    /// Prints something that the user must read, on stdout unless that is kept for JSON.
    pub(crate) fn say(&self, text: impl Display) -> Result<()> {
        if self.json {
            self.status(text);
            return Ok(());
        }
        self.print(text)
    }

    /// Prints progress or a remark on stderr.
    pub(crate) fn status(&self, text: impl Display) {
        // With stderr gone there is nowhere left to complain.
        let _ = io::stderr().write_all(format!("{text}\n").as_bytes());
    }

    pub(crate) fn failure(&self, error: &Error) {
        let label = style("error:").for_stderr().red().bold();
        self.status(format_args!("{label} {}", harmless_lines(&error.message)));
        if self.json {
            self.error_object(error);
        }
    }

    pub(crate) fn error_object(&self, error: &Error) {
        // The exit status and stderr already tell of the failure.
        let _ = self.result(&serde_json::json!({ "error": error }), "");
    }

    /// Waits until a write has found that nobody reads stdout any more.
    pub(crate) async fn closed(&self) {
        let _ = self.closed.subscribe().wait_for(|&closed| closed).await;
    }

    fn print(&self, text: impl Display) -> Result<()> {
        match writeln!(io::stdout(), "{text}") {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => {
                self.closed.send_replace(true);
                Ok(())
            }
            written => written.map_err(|error| {
                Error::new(
                    ErrorCode::File,
                    format!("The output could not be written: {error}."),
                )
            }),
        }
    }
}

/// Lays out rows under a heading. Cells may come from other devices.
pub(crate) fn table<const N: usize>(
    heading: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> String {
    let rows: Vec<_> = rows
        .into_iter()
        .map(|row| row.map(|cell| harmless(&cell)))
        .collect();
    let widths: [usize; N] = std::array::from_fn(|column| {
        let cells = rows.iter().map(|row| measure_text_width(&row[column]));
        cells.fold(heading[column].len(), usize::max)
    });
    let line = |row: &[String; N]| {
        let cells = row.iter().zip(widths);
        let padded = cells.map(|(cell, width)| {
            format!("{cell}{}", " ".repeat(width + 2 - measure_text_width(cell)))
        });
        padded.collect::<String>().trim_end().to_owned()
    };
    let heading = style(line(&heading.map(String::from))).dim().to_string();
    std::iter::once(heading)
        .chain(rows.iter().map(line))
        .collect::<Vec<_>>()
        .join("\n")
}

/// Makes text harmless to a terminal, keeping its lines and tabs.
pub(crate) fn harmless_lines(text: &str) -> String {
    let line = |line: &str| {
        line.split('\t')
            .map(harmless)
            .collect::<Vec<_>>()
            .join("\t")
    };
    text.lines().map(line).collect::<Vec<_>>().join("\n")
}

/// JSON in ASCII, so that it is exact for a script and yet harmless to a terminal.
pub(crate) fn json_line(value: &impl Serialize) -> Result<String> {
    let mut line = String::new();
    for character in serde_json::to_string(value)?.chars() {
        if matches!(character, ' '..='~') {
            line.push(character);
            continue;
        }
        for unit in character.encode_utf16(&mut [0; 2]) {
            let _ = write!(line, "\\u{unit:04x}");
        }
    }
    Ok(line)
}
