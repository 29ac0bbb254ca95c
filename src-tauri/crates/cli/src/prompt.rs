//! Yes-or-no questions.

use std::io::{self, IsTerminal, Write};

use nearwave_node::api::{Error, ErrorCode, Result};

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

async fn read_line() -> Option<String> {
    tokio::task::spawn_blocking(|| io::stdin().lines().next()?.ok())
        .await
        .ok()?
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
