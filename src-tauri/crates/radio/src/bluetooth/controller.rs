//! A controller's settings, which the kernel tells anyone and bluetoothd does not.

use std::io;

use socket2::Type;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::sys::socket::{self, Stream};

/// Numbers of the kernel's management interface.
const BTPROTO_HCI: i32 = 1;
const NO_DEVICE: u16 = 0xffff;
const CONTROL_CHANNEL: u16 = 3;
const READ_INFO: u16 = 4;
const COMMAND_COMPLETE: u16 = 1;
const COMMAND_STATUS: u16 = 2;
const INDEX_REMOVED: u16 = 5;
const NEW_SETTINGS: u16 = 6;
/// Where the answer to `READ_INFO` has the current settings.
const SETTINGS_OFFSET: usize = 16;

#[derive(Debug, Clone, Copy)]
pub(super) enum Setting {
    Powered = 0,
    /// It answers whoever knows its address.
    Connectable = 1,
    /// It tells its address and name to whoever asks.
    Discoverable = 3,
    /// bluetoothd has an agent, through which it asks the user.
    Bondable = 4,
    /// It advertises under changing addresses even while it is connectable.
    Privacy = 13,
}

pub(super) struct Controller {
    socket: Stream,
    index: u16,
    settings: u32,
}

impl Controller {
    pub(super) async fn open(index: u16) -> io::Result<Self> {
        let socket = socket::open(libc::AF_BLUETOOTH, Type::RAW, BTPROTO_HCI)?;
        let channel = [NO_DEVICE, CONTROL_CHANNEL].map(u16::to_ne_bytes);
        socket.bind(&socket::address(libc::AF_BLUETOOTH, channel.as_flattened()))?;
        let mut controller = Self {
            socket: Stream::new(socket)?,
            index,
            settings: 0,
        };
        let request = [READ_INFO, index, 0].map(u16::to_le_bytes);
        controller.socket.write_all(request.as_flattened()).await?;
        controller.changed().await?;
        Ok(controller)
    }

    pub(super) fn is(&self, setting: Setting) -> bool {
        self.settings & 1 << setting as u32 != 0
    }

    /// Waits for word of the settings. A controller that has gone has none. Cancel safe.
    pub(super) async fn changed(&mut self) -> io::Result<()> {
        let mut event = [0; 512];
        loop {
            let length = self.socket.read(&mut event).await?;
            let (&[a, b, c, d, _, _], body) = event[..length]
                .split_first_chunk()
                .ok_or(io::ErrorKind::UnexpectedEof)?;
            let settings = match u16::from_le_bytes([a, b]) {
                _ if u16::from_le_bytes([c, d]) != self.index => continue,
                COMMAND_COMPLETE => body.get(SETTINGS_OFFSET..).unwrap_or_default(),
                NEW_SETTINGS => body,
                COMMAND_STATUS | INDEX_REMOVED => &[],
                _ => continue,
            };
            self.settings = settings
                .first_chunk()
                .map_or(0, |it| u32::from_le_bytes(*it));
            return Ok(());
        }
    }

    pub(super) async fn until(&mut self, setting: Setting, wanted: bool) -> io::Result<()> {
        while self.is(setting) != wanted {
            self.changed().await?;
        }
        Ok(())
    }
}
