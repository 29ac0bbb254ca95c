//! What the kernel offers and no safe wrapper does. This is the workspace's only `unsafe` code.
#![expect(
    unsafe_code,
    reason = "an ioctl, and socket addresses of NFC and Bluetooth"
)]

pub(crate) mod ethtool;
pub(crate) mod socket;
