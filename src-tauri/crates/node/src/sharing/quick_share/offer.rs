//! A phone's offer, as the books take it.

use std::path::{Path, PathBuf};

use nearwave_guests::Error;
use nearwave_guests::quick_share::{Offer, Saved};
use nearwave_transfer::{Control, Outcome, Outline, Received, Selection, Summary};

use crate::sharing::guest::{GuestOffer, Kept};

impl GuestOffer for Offer {
    type Error = Error;

    fn summary(&self) -> &Summary {
        self.summary()
    }

    fn top_level(&self) -> u64 {
        self.top_level()
    }

    fn outline(&self) -> Option<Outline> {
        self.outline()
    }

    fn pin(&self) -> Option<&str> {
        Some(self.pin())
    }

    fn ensure_room(&self, folder: &Path) -> impl Future<Output = Result<(), Error>> + use<> {
        self.ensure_room(folder)
    }

    async fn withdrawn(&mut self) -> Error {
        self.withdrawn().await
    }

    fn refuse(self, why: &Error) {
        self.refuse(why);
    }

    async fn accept(
        self,
        folder: PathBuf,
        key: String,
        selection: Selection,
        control: &Control,
    ) -> Result<Kept<Error>, Error> {
        match self.accept(folder, key, selection, control).await {
            Ok(Saved { received, paths }) => Ok(Kept {
                received,
                paths,
                failure: None,
            }),
            // They are whole, and wait for their names.
            Err(error) if control.progress().files > 0 => Err(error),
            Err(error) => Ok(Kept {
                received: Received {
                    outcome: Outcome::default(),
                    path: None,
                    text: None,
                },
                paths: Vec::new(),
                failure: Some(error),
            }),
        }
    }
}
