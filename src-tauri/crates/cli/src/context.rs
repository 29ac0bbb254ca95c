//! What a command runs in: its node, its output, and an orderly end however it stops.

use std::cell::{Cell, RefCell};
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use nearwave_node::api::{Error, ErrorCode, Result, State};
use nearwave_node::text::harmless;
use nearwave_node::{Attachment, Client, Config};
use tokio::sync::{Notify, watch};

use crate::outbox::Outbox;
use crate::output::Output;
use crate::path_argument::PathArgument;
use crate::signals;

/// How long a node that does not answer may hold up the end of a failed command.
const UNDO_TIMEOUT: Duration = Duration::from_secs(5);

type Undo = Pin<Box<dyn Future<Output = Result<()>>>>;

pub(crate) struct Context {
    pub(crate) out: Output,
    state_dir: Option<PathArgument>,
    attachment: RefCell<Option<Attachment>>,
    undo: Cell<Option<Undo>>,
    outbox: Cell<Option<Outbox>>,
    /// Counts SIGINT and SIGTERM.
    signals: watch::Receiver<u32>,
    /// Tells a command that runs the node, which others may need, that its terminal has closed.
    hangup: Arc<Notify>,
    /// Whether the command deals with the first request to stop by itself.
    stops_itself: Cell<bool>,
}

impl Context {
    pub(crate) fn new(state_dir: Option<PathArgument>, out: Output) -> Result<Self> {
        let signals = signals::count().map_err(|error| {
            Error::new(
                ErrorCode::Unavailable,
                format!("Signals cannot be handled: {error}."),
            )
        })?;
        Ok(Self {
            out,
            state_dir,
            attachment: RefCell::default(),
            undo: Cell::default(),
            outbox: Cell::default(),
            signals,
            hangup: Arc::default(),
            stops_itself: Cell::default(),
        })
    }

    /// Runs a command until it ends or is interrupted, then lets go of its node.
    pub(crate) async fn supervise(&self, command: impl Future<Output = Result<()>>) -> Result<()> {
        let result = tokio::select! {
            biased;
            result = command => result,
            () = self.signalled(|count| count > u32::from(self.stops_itself.get())) => {
                Err(interrupted())
            }
            () = self.hangup.notified() => Err(interrupted()),
        };
        if let (Err(_), Some(undo)) = (&result, self.undo.take()) {
            let outcome = tokio::time::timeout(UNDO_TIMEOUT, undo).await;
            tracing::debug!(?outcome, "withdrew the request");
        }
        if let Some(attachment) = self.attachment.take() {
            // Closing waits for other commands that use this node, unless there is another signal.
            let seen = *self.signals.borrow();
            if attachment.is_needed_by_others() {
                self.out.status(
                    "Staying on until another nearwave command, which works through this one, has ended. Ctrl-C stops both.",
                );
            }
            tokio::select! {
                () = attachment.close() => {}
                () = self.signalled(|count| count > seen) => {}
            }
        }
        result
    }

    /// Talks to the running node or, if there is none, starts one for this command.
    pub(crate) async fn attach(&self) -> Result<Client> {
        self.open(true).await
    }

    /// Like [`attach`](Self::attach), for a command that has no need to find or be found.
    pub(crate) async fn attach_quietly(&self) -> Result<Client> {
        self.open(false).await
    }

    /// Whether the attached node was started for this command alone.
    pub(crate) fn owns_node(&self) -> bool {
        self.attachment
            .borrow()
            .as_ref()
            .is_some_and(Attachment::owns_node)
    }

    pub(crate) fn config(&self) -> Result<Config> {
        let state_dir = match &self.state_dir {
            Some(state_dir) => state_dir.place()?,
            None => nearwave_node::default_state_dir()?,
        };
        Ok(Config::new(state_dir))
    }

    /// Prints what is not working as set. A node in this process has logged that already.
    pub(crate) fn show_notices(&self, state: &State) {
        for notice in state.this.notices.iter().filter(|_| !self.owns_node()) {
            self.out.status(format_args!("note: {}", harmless(notice)));
        }
    }

    /// What the user would type to run another command against the same node.
    pub(crate) fn command_line(&self, arguments: &str) -> String {
        match self.state_dir.as_ref().and_then(|dir| dir.place().ok()) {
            Some(dir) => {
                let dir = crate::words::shell_word(&dir.to_string_lossy());
                format!("nearwave --state-dir {dir} {arguments}")
            }
            None => format!("nearwave {arguments}"),
        }
    }

    /// Sets what to tell the node if the command fails or is interrupted, as the node may outlive
    /// the command.
    pub(crate) fn on_failure(&self, undo: impl Future<Output = Result<()>> + 'static) {
        self.undo.set(Some(Box::pin(undo)));
    }

    /// Keeps what is being sent until the node has been told of a failure, if there is one.
    pub(crate) fn keep(&self, outbox: Outbox) {
        self.outbox.set(Some(outbox));
    }

    /// Waits for Ctrl-C, SIGTERM or a closed stdout, for a command whose normal end that is.
    /// A second signal interrupts it all the same.
    pub(crate) async fn stopped(&self) {
        self.stops_itself.set(true);
        tokio::select! {
            () = self.signalled(|count| count > 0) => {}
            () = self.out.closed() => {}
        }
    }

    async fn open(&self, discoverable: bool) -> Result<Client> {
        let mut config = self.config()?;
        config.discoverable = discoverable;
        let attachment = Attachment::for_command(config).await?;
        if attachment.owns_node() {
            signals::catch_hangup(self.hangup.clone());
        }
        let client = attachment.client();
        self.attachment.replace(Some(attachment));
        Ok(client)
    }

    async fn signalled(&self, enough: impl Fn(u32) -> bool) {
        // The sender lives as long as the runtime.
        let _ = self.signals.clone().wait_for(|&count| enough(count)).await;
    }
}

fn interrupted() -> Error {
    Error::new(ErrorCode::Cancelled, "Interrupted.")
}
