//! An incoming transfer's partial data, in a hidden folder that is named after its id.

use std::path::PathBuf;

use nearwave_transfer::{Destination, on_thread};

use crate::ledger::{Tracker, explain};

/// Removes it from the download folder that the transfer was begun in.
pub(super) async fn discard(tracker: &Tracker, folder: PathBuf) {
    let key = tracker.id().0;
    if let Err(cause) = on_thread(move || Destination::discard(&folder, &key)).await {
        let note = format!(
            "Partial data was left behind. {}",
            explain::error(&cause, "")
        );
        tracker.edit(|transfer| transfer.notes.push(note));
    }
}
