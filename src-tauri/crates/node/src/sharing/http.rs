//! The offers of LocalSend and the browser's page, which both run on HTTP, and all guests' errors.

use std::path::{Path, PathBuf};

use nearwave_guests::{Arrival, Error as HttpError, Offer};
use nearwave_transfer::{Control, Error as Cause, Outline, Selection, Summary};

use super::guest::{GuestError, GuestOffer, Kept};
use crate::api::{Error, ErrorCode};
use crate::base::net;
use crate::base::text::harmless;
use crate::ledger::explain;

impl GuestOffer for Offer {
    type Error = HttpError;

    fn summary(&self) -> &Summary {
        self.summary()
    }

    fn top_level(&self) -> u64 {
        self.top_level()
    }

    fn outline(&self) -> Option<Outline> {
        self.outline()
    }

    fn is_proved(&self) -> bool {
        self.is_proved()
    }

    fn ensure_room(&self, folder: &Path) -> impl Future<Output = Result<(), HttpError>> + use<> {
        self.ensure_room(folder)
    }

    async fn withdrawn(&mut self) -> HttpError {
        self.withdrawn().await
    }

    fn refuse(self, why: &HttpError) {
        self.refuse(why);
    }

    async fn accept(
        self,
        folder: PathBuf,
        key: String,
        selection: Selection,
        control: &Control,
    ) -> Result<Kept<HttpError>, HttpError> {
        let accepted = self.accept_part(folder, key, &selection, control);
        let (Arrival { received, failure }, paths) = accepted.await?;
        Ok(Kept {
            received,
            paths,
            failure,
        })
    }
}

impl GuestError for HttpError {
    fn common(&self) -> Option<&Cause> {
        match self {
            Self::Transfer(cause) => Some(cause),
            _ => None,
        }
    }

    fn explain(&self, peer_name: &str) -> Error {
        let code = match self {
            Self::Transfer(cause) => return explain::error(cause, peer_name),
            Self::Unreachable { address, source } => {
                return net::unreachable(&harmless(peer_name), address.port(), source);
            }
            Self::PinNeeded | Self::WrongPin => ErrorCode::Pin,
            Self::NotTaken => ErrorCode::Declined,
            Self::OfferTooLong | Self::TooManyToLink | Self::TooMuchForQuickShare => {
                ErrorCode::Limit
            }
            Self::OnlyEmptyFiles => ErrorCode::Invalid,
            _ => ErrorCode::Protocol,
        };
        Error::new(code, self.to_string())
    }
}
