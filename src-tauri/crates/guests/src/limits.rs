//! Everything that a guest controls is bounded here, or by [`nearwave_transfer::limits`].

use std::time::Duration;

/// Files behind one link, all of which its page lists.
pub const LINKED_FILES: u64 = 2000;

/// The JSON of an offer or of its answer: some 30,000 files.
pub(crate) const OFFER_BYTES: usize = 8 << 20;
/// The JSON in which a device describes itself.
pub(crate) const INFO_BYTES: usize = 8 << 10;
/// What is kept of its name, which in an offer could be as long as the offer.
pub(crate) const ALIAS_BYTES: usize = 256;
pub(crate) const HEADER_BYTES: usize = 16 << 10;
/// Guests that may offer or send at once, one for each address.
pub(crate) const SENDERS_AT_ONCE: usize = 4;
/// Uploads of one offer that are read at once. Any others wait.
pub(crate) const UPLOADS_AT_ONCE: usize = 8;
/// How often a file is uploaded at most while it fails its checksum, as in LocalSend 1.18.
pub(crate) const UPLOAD_ATTEMPTS: u32 = 3;
pub(crate) const LISTED_ADDRESSES: usize = 64;
pub(crate) const ADDRESSES_PER_DEVICE: usize = 8;

/// For a TLS handshake, for the head of each request, and for a device to say who it is.
pub(crate) const OPENING_TIMEOUT: Duration = Duration::from_secs(10);
/// For a whole JSON body, between two pieces of a file, and between two files.
pub(crate) const IDLE_TIMEOUT: Duration = Duration::from_secs(20);
/// For a file that failed its checksum to come again. A sender that retries does so at once.
pub(crate) const RETRY_WAIT: Duration = Duration::from_secs(5);
/// For a receiver to confirm a file, which may first have to leave the socket's buffer.
pub(crate) const CONFIRMATION_TIMEOUT: Duration = Duration::from_secs(120);
/// A guest that cancels breaks the upload first, and says why within this time.
pub(crate) const LATE_CANCEL_WAIT: Duration = Duration::from_millis(500);
/// For a last word: a cancel, or a refusal of what is still being sent.
pub(crate) const CLOSING_TIMEOUT: Duration = Duration::from_secs(2);

/// File data that is read or written in one go.
pub(crate) const BLOCK: usize = 256 << 10;
