//! Yes-or-no questions.

use std::io::{self, IsTerminal, Write};

use nearwave_node::api::{Error, ErrorCode, Result};
use tokio::sync::Mutex;
use tokio::task::{JoinHandle, spawn_blocking};

/// Asks on stderr and reads the answer from stdin. An empty line means no.
pub(crate) async fn confirm(question: &str) -> Result<bool> {
    loop {
        let _ = write!(io::stderr(), "{question} [y/N] ");
        let mut open_line = OpenLine { echoed: false };
        let answer = read_line().await.ok_or_else(|| {
            let message = "There is no input to read an answer from. Run this in a terminal, \
                           or add --yes to agree without being asked.";
            Error::new(ErrorCode::Invalid, message)
        })?;
        open_line.echoed = io::stdin().is_terminal();
        match answer.trim().to_lowercase().as_str() {
            "y" | "yes" => return Ok(true),
            "" | "n" | "no" => return Ok(false),
            _ => {}
        }
    }
}

/// A read cannot be called off. So one whose question was withdrawn serves the next question, unless
/// it has ended before that was asked.
async fn read_line() -> Option<String> {
    static READING: Mutex<Option<JoinHandle<Option<String>>>> = Mutex::const_new(None);

    let mut reading = READING.lock().await;
    reading.take_if(|read| read.is_finished());
    let start = || spawn_blocking(|| io::stdin().lines().next()?.ok());
    let line = reading.get_or_insert_with(start).await;
    *reading = None;
    line.ok()?
}

/// Ends the question's line where the user's Enter did not, as when the other side gives up.
struct OpenLine {
    echoed: bool,
}

impl Drop for OpenLine {
    fn drop(&mut self) {
        if !self.echoed {
            let _ = writeln!(io::stderr());
        }
    }
}
