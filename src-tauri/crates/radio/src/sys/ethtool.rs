//! A driver's name and its own counters, which only the ethtool ioctl gives. It needs no privilege.

use std::io;
use std::os::fd::AsRawFd;

use socket2::{Domain, Socket, Type};

/// Commands and sizes of `<linux/ethtool.h>`.
const GET_DRIVER_INFO: u32 = 0x03;
const GET_STRINGS: u32 = 0x1b;
const GET_STATS: u32 = 0x1d;
const STRING_SET_STATS: u32 = 1;
const NAME_LEN: usize = 32;
/// Where `struct ethtool_drvinfo` has `fw_version` and `n_stats`.
const FIRMWARE_OFFSET: usize = 68;
const COUNT_OFFSET: usize = 180;
/// Wi-Fi drivers have a few hundred at most.
const MAX_COUNTERS: usize = 2048;

#[derive(Debug)]
pub(crate) struct Ethtool {
    socket: Socket,
    interface: [libc::c_char; libc::IFNAMSIZ],
    /// Holds the longest answer about `MAX_COUNTERS` counters.
    buffer: Vec<u8>,
}

impl Ethtool {
    pub(crate) fn open(name: &str) -> io::Result<Self> {
        let mut interface = [0; libc::IFNAMSIZ];
        for (to, from) in interface[..libc::IFNAMSIZ - 1].iter_mut().zip(name.bytes()) {
            *to = from as libc::c_char;
        }
        Ok(Self {
            socket: Socket::new(Domain::IPV4, Type::DGRAM, None)?,
            interface,
            buffer: vec![0; 12 + MAX_COUNTERS * NAME_LEN],
        })
    }

    pub(crate) fn driver(&mut self) -> Option<&[u8]> {
        Some(until_nul(&self.ask(&[GET_DRIVER_INFO])?[4..][..NAME_LEN]))
    }

    pub(crate) fn firmware(&mut self) -> Option<&[u8]> {
        let info = self.ask(&[GET_DRIVER_INFO])?;
        Some(until_nul(&info[FIRMWARE_OFFSET..][..NAME_LEN]))
    }

    /// The position of the counter with this name.
    pub(crate) fn find(&mut self, name: &str) -> Option<usize> {
        let count = self.count()?;
        let names = &self.ask(&[GET_STRINGS, STRING_SET_STATS, count])?[12..];
        let mut names = names.chunks(NAME_LEN).take(count as usize);
        names.position(|each| until_nul(each) == name.as_bytes())
    }

    pub(crate) fn counter(&mut self, position: usize) -> Option<u64> {
        let count = self.count().filter(|&count| position < count as usize)?;
        let values = &self.ask(&[GET_STATS, count])?[8..];
        Some(u64::from_ne_bytes(*values[8 * position..].first_chunk()?))
    }

    /// Asked before each list, since older kernels write all of one whatever room there is.
    fn count(&mut self) -> Option<u32> {
        let info = self.ask(&[GET_DRIVER_INFO])?;
        let count = u32::from_ne_bytes(*info[COUNT_OFFSET..].first_chunk()?);
        (count as usize <= MAX_COUNTERS).then_some(count)
    }

    /// Sends a structure that starts with these words, and gives it as the kernel filled it.
    fn ask(&mut self, words: &[u32]) -> Option<&[u8]> {
        for (place, word) in self.buffer.chunks_exact_mut(4).zip(words) {
            place.copy_from_slice(&word.to_ne_bytes());
        }
        let mut request = libc::ifreq {
            ifr_name: self.interface,
            ifr_ifru: libc::__c_anonymous_ifr_ifru {
                ifru_data: self.buffer.as_mut_ptr().cast(),
            },
        };
        // SAFETY: the request and the buffer outlive the call. The kernel writes only to the
        // buffer: a `struct ethtool_drvinfo`, or a list that `count` has just found to fit.
        let status = unsafe {
            libc::ioctl(
                self.socket.as_raw_fd(),
                libc::SIOCETHTOOL as _,
                &mut request,
            )
        };
        (status >= 0).then_some(&self.buffer)
    }
}

fn until_nul(text: &[u8]) -> &[u8] {
    text.split(|&byte| byte == 0).next().unwrap_or_default()
}
