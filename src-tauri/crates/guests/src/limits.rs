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

pub(crate) mod quick_share {
    use std::time::Duration;

    /// Google's limit, and room for the envelope. Also the most that unfinished payloads of bytes hold.
    pub(crate) const FRAME_BYTES: usize = (1 << 20) + 1024;
    /// Until keys are agreed.
    pub(crate) const OPENING_FRAME_BYTES: usize = 16 << 10;
    /// An introduction or a text that is sent from here. It has to fit one of Google's frames.
    pub(crate) const SENT_PAYLOAD_BYTES: usize = 1_000_000;
    /// Connections that have agreed on keys.
    pub(crate) const SENDERS_AT_ONCE: usize = 12;
    pub(crate) const SENDERS_PER_ADDRESS: usize = 4;
    /// Files, texts, networks and apps in one offer: more than a frame holds of real ones.
    pub(crate) const ATTACHMENTS: usize = 32 << 10;
    /// Payloads that have begun and not ended, of files and of bytes each.
    pub(crate) const PAYLOADS_AT_ONCE: usize = 32;
    /// Texts and Wi-Fi passwords in one offer.
    pub(crate) const MESSAGES: usize = 64;
    /// What is kept of an app's name, which is repeated for each of its packages.
    pub(crate) const APP_NAME_BYTES: usize = 64;
    /// What a receiver shows of a text before it accepts.
    pub(crate) const TITLE_CHARACTERS: usize = 32;
    /// Chunks waiting between the network and the disk.
    pub(crate) const CHUNKS_QUEUED: usize = 16;
    /// Less arrives over Bluetooth sooner than Wi-Fi could be joined.
    pub(crate) const WORTH_MOVING: u64 = 16 << 10;

    /// For each step before the offer.
    pub(crate) const STEP_TIMEOUT: Duration = Duration::from_secs(15);
    /// For the peer to send the first encrypted frame, in case that it waits for this side's.
    pub(crate) const FIRST_WORD_WAIT: Duration = Duration::from_secs(3);
    /// A phone waits no longer for its answer.
    pub(crate) const CONSENT_TIMEOUT: Duration = Duration::from_secs(60);
    pub(crate) const KEEP_ALIVE: Duration = Duration::from_secs(5);
    /// Between two frames and, once an offer is accepted, between two pieces of it.
    pub(crate) const SILENCE: Duration = Duration::from_secs(30);
    /// What the peer is asked to allow in place of that. Samsung is reported to drop long transfers with less.
    pub(crate) const DECLARED_SILENCE: Duration = Duration::from_secs(600);
    /// For a hotspot to come up.
    pub(crate) const HOSTING_TIMEOUT: Duration = Duration::from_secs(25);
    /// How often, and after how long, the network is offered again to a sender that stays on Bluetooth.
    pub(crate) const LAN_RETRIES: u32 = 8;
    pub(crate) const LAN_RETRY_PAUSE: Duration = Duration::from_secs(15);
    /// For the sender to connect through what it was offered, or to say that it cannot.
    pub(crate) const JOINING_TIMEOUT: Duration = Duration::from_secs(30);
}
