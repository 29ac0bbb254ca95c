//! The names tried when an entry cannot have its own.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::OsStrExt;

use rustix::io::Errno;
use serde::{Deserialize, Serialize};

const NAME_MAX: usize = 255;

/// `name` in a form that exFAT, FAT and NTFS can hold and Windows can open.
#[cfg(test)]
pub(crate) fn portable_name(name: &OsStr) -> std::ffi::OsString {
    let spelling = Spelling {
        portable: true,
        ..Spelling::default()
    };
    OsStr::from_bytes(&spelling.apply(name.as_bytes())).to_owned()
}

/// How a name on disk derives from the offered one. The journal and the index store these, so what
/// [`apply`](Self::apply) returns is part of their formats.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Spelling {
    pub(super) portable: bool,
    /// 1 gives `name (2).ext`.
    pub(super) copy: u16,
    /// A folder's name has no extension, whatever dots it holds.
    pub(super) folder: bool,
}

impl Spelling {
    pub(super) fn for_folder(self, folder: bool) -> Self {
        Self { folder, ..self }
    }

    pub(super) fn apply(self, name: &[u8]) -> Cow<'_, [u8]> {
        if !self.portable && self.copy == 0 {
            return name.into();
        }
        let name = if self.portable {
            Cow::Owned(sanitise(name).into_bytes())
        } else {
            name.into()
        };
        let number = match self.copy {
            0 => String::new(),
            copy => format!(" ({})", u32::from(copy) + 1),
        };
        let (stem, extension) = match self.folder {
            true => (&name[..], &[][..]),
            false => split_extension(&name),
        };
        let room = NAME_MAX - number.len() - extension.len();
        let kept =
            str::from_utf8(stem).map_or(room.min(stem.len()), |s| s.floor_char_boundary(room));
        [&stem[..kept], number.as_bytes(), extension]
            .concat()
            .into()
    }

    /// Tries spellings from this one on until `take` succeeds. `take` must fail on a name that
    /// exists, which leaves it to the file system to say which names are the same.
    pub(super) fn claim<T>(
        mut self,
        name: &[u8],
        mut take: impl FnMut(&OsStr) -> rustix::io::Result<T>,
    ) -> io::Result<(T, Self)> {
        loop {
            match take(OsStr::from_bytes(&self.apply(name))) {
                Ok(taken) => return Ok((taken, self)),
                Err(Errno::EXIST) if self.copy < u16::MAX => self.copy += 1,
                // File systems differ in how they reject a name.
                Err(Errno::INVAL | Errno::ILSEQ | Errno::NAMETOOLONG | Errno::NOENT)
                    if !self.portable =>
                {
                    (self.portable, self.copy) = (true, 0);
                }
                Err(error) => return Err(error.into()),
            }
        }
    }
}

fn sanitise(name: &[u8]) -> String {
    let illegal = |c: char| c.is_ascii_control() || r#""*/:<>?\|"#.contains(c);
    let mut name = String::from_utf8_lossy(name).replace(illegal, "_");
    if name.is_empty() || name.ends_with(['.', ' ']) {
        name.pop();
        name.push('_');
    }
    let stem = name
        .split('.')
        .next()
        .unwrap_or_default()
        .to_ascii_uppercase();
    if let b"CON"
    | b"PRN"
    | b"AUX"
    | b"NUL"
    | [b'C', b'O', b'M', b'1'..=b'9']
    | [b'L', b'P', b'T', b'1'..=b'9'] = stem.as_bytes()
    {
        name.insert(0, '_');
    }
    name
}

fn split_extension(name: &[u8]) -> (&[u8], &[u8]) {
    const LONGEST: usize = 12;

    let dot = name.iter().rposition(|byte| *byte == b'.');
    let dot = dot
        .filter(|dot| *dot > 0 && name.len() - dot <= LONGEST)
        .unwrap_or(name.len());
    let tar = name[..dot]
        .strip_suffix(b".tar")
        .filter(|stem| !stem.is_empty());
    name.split_at(tar.map_or(dot, <[u8]>::len))
}
