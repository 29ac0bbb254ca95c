use std::path::PathBuf;
use std::{fs, io};

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, ready};
use nearwave_proto::qwave::{BssDesc, SupportLevel};

use super::{Card, Link, Radio};

/// This machine as `/sys` tells of it: which interfaces are wireless and connected, and no more.
#[derive(Debug)]
pub struct SysfsRadio {
    pub(crate) interfaces: PathBuf,
}

impl Default for SysfsRadio {
    fn default() -> Self {
        Self {
            interfaces: "/sys/class/net".into(),
        }
    }
}

impl Radio for SysfsRadio {
    fn support(&self) -> SupportLevel {
        SupportLevel::None
    }

    fn cards(&self) -> BoxFuture<'_, Vec<Card>> {
        let entries = fs::read_dir(&self.interfaces).into_iter().flatten();
        let mut cards: Vec<_> = entries.flatten().filter_map(card).collect();
        cards.sort_by(|a, b| a.interface.cmp(&b.interface));
        ready(cards).boxed()
    }

    fn scan<'a>(&'a self, _: &'a str) -> BoxFuture<'a, io::Result<Vec<BssDesc>>> {
        ready(Err(io::ErrorKind::Unsupported.into())).boxed()
    }
}

fn card(entry: fs::DirEntry) -> Option<Card> {
    let has = |name| entry.path().join(name).exists();
    (has("phy80211") || has("wireless")).then(|| {
        let state = fs::read_to_string(entry.path().join("operstate"));
        Card {
            interface: entry.file_name().to_string_lossy().into_owned(),
            link: state.is_ok_and(|it| it.trim() == "up").then(Link::default),
        }
    })
}
