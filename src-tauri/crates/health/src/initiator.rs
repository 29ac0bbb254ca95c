use nearwave_proto::qwave::{self, Answer, Dialect, Scope};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::{Instant, timeout_at};

use crate::Error;

/// An MS-QDP session with a sink, over any stream.
#[derive(Debug)]
pub struct Initiator<S> {
    stream: S,
    session: qwave::Initiator,
}

impl<S: AsyncRead + AsyncWrite + Unpin> Initiator<S> {
    pub fn new(stream: S, dialect: Dialect) -> Self {
        let session = qwave::Initiator::new(dialect);
        Self { stream, session }
    }

    /// Runs one query, and gives the session back for the next if it went well.
    pub async fn query(mut self, scope: Scope) -> Result<(Answer, Self), Error> {
        self.session.query(scope, Instant::now().into_std());
        while let Some(deadline) = self.session.poll_timeout() {
            match timeout_at(deadline.into(), self.exchange()).await {
                Ok(outcome) => outcome?,
                Err(_) => self.session.handle_timeout(deadline)?,
            }
        }
        let answer = self.session.poll_answer().ok_or(Error::Closed)?;
        Ok((answer, self))
    }

    async fn exchange(&mut self) -> Result<(), Error> {
        if let Some(requests) = self.session.poll_transmit() {
            self.stream.write_all(&requests).await?;
            self.stream.flush().await?;
        }
        let mut buffer = [0; 4096];
        let count = self.stream.read(&mut buffer).await?;
        if count == 0 {
            return Err(Error::Closed);
        }
        let now = Instant::now().into_std();
        Ok(self.session.handle_input(&buffer[..count], now)?)
    }
}
