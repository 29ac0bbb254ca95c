//! What Wi-Fi Direct and the hotspot are doing, as shells see it.

use std::time::Duration;

use nearwave_radio::Error as RadioError;
use tokio::sync::watch;
use tokio::time::timeout;

use super::journal::{Journal, Step};
use crate::api::{
    DirectAttempt, DirectCause, DirectProblem, DirectStage, DirectStatus, Error, ErrorCode, PeerId,
};

/// How long the radio may take to say whether it can be used.
const START_WAIT: Duration = Duration::from_secs(20);

#[derive(Clone, Default)]
pub(super) struct Status {
    shown: watch::Sender<DirectStatus>,
    pub(super) journal: Journal,
}

/// An attempt as the user sees it, until it is dropped.
pub(super) struct ShownAttempt(Status, DirectAttempt);

impl Status {
    pub(super) fn watch(&self) -> watch::Receiver<DirectStatus> {
        self.shown.subscribe()
    }

    pub(super) fn has_hotspot(&self) -> bool {
        self.shown.borrow().hotspot.is_some()
    }

    pub(super) fn has_hotspot_for(&self, peer: &PeerId) -> bool {
        let status = self.shown.borrow();
        status.hotspot.as_ref().and_then(|it| it.peer.as_ref()) == Some(peer)
    }

    pub(super) fn show(&self, change: impl FnOnce(&mut DirectStatus)) {
        self.shown.send_if_modified(|status| {
            let before = status.clone();
            change(status);
            *status != before
        });
    }

    pub(super) fn show_attempt(&self, attempt: DirectAttempt) -> ShownAttempt {
        let shown = ShownAttempt(self.clone(), attempt);
        shown.stage(shown.1.stage);
        shown
    }

    pub(super) fn show_fault(&self, message: String) {
        tracing::info!("{message}");
        self.show(|status| status.last_fault = Some(message));
    }

    /// Why the radio cannot be used, once that is known.
    pub(super) async fn problem(&self) -> Option<DirectProblem> {
        let mut status = self.watch();
        let known = status.wait_for(|status| status.ready || status.problem.is_some());
        match timeout(START_WAIT, known).await {
            Ok(Ok(status)) => status.problem.clone(),
            _ => Some(explain(&RadioError::Refused(
                "it does not answer".to_owned(),
            ))),
        }
    }
}

impl ShownAttempt {
    pub(super) fn stage(&self, stage: DirectStage) {
        let Self(status, attempt) = self;
        let incoming = attempt.incoming;
        status.journal.note(Step::Stage { stage, incoming });
        status.show(|status| {
            status.attempt = Some(DirectAttempt {
                stage,
                ..attempt.clone()
            })
        });
    }
}

impl Drop for ShownAttempt {
    fn drop(&mut self) {
        let Self(status, attempt) = self;
        status.show(|status| _ = status.attempt.take_if(|shown| shown.peer == attempt.peer));
    }
}

pub(super) fn cancelled() -> Error {
    Error::new(
        ErrorCode::Cancelled,
        "Connecting was cancelled on this device.",
    )
}

/// Adds what to do about a device that was not heard, or did not answer.
pub(super) fn unheard(what: impl std::fmt::Display) -> Error {
    let message = format!(
        "{what} It may not be listening, as while its Wi-Fi is busy: open Nearby on it, or run `nearwave peers --wait 60` there. If that does not help, use a hotspot: choose that under Nearby, or run `nearwave hotspot`."
    );
    Error::new(ErrorCode::Unreachable, message)
}

pub(super) fn explain(error: &RadioError) -> DirectProblem {
    let cause = match error {
        RadioError::NoCard => DirectCause::NoCard,
        RadioError::NoNetworkManager => DirectCause::NoNetworkManager,
        RadioError::SwitchedOff => DirectCause::SwitchedOff,
        RadioError::Iwd => DirectCause::Iwd,
        RadioError::NoSupplicant => DirectCause::NoSupplicant,
        RadioError::NoP2p | RadioError::AddressChanged | RadioError::NoControlSocket => {
            DirectCause::NoP2p
        }
        RadioError::NoHelper => DirectCause::NoHelper,
        RadioError::Denied => DirectCause::Denied,
        RadioError::InUse => DirectCause::InUse,
        _ => DirectCause::Interrupted,
    };
    DirectProblem {
        cause,
        message: error.to_string(),
    }
}

impl From<RadioError> for Error {
    fn from(error: RadioError) -> Self {
        Self::new(ErrorCode::Unavailable, error.to_string())
    }
}
