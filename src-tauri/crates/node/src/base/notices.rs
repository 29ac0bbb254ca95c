//! What is not working as set, each with its remedy.

use tokio::sync::watch;

use crate::api::CheckId;

#[derive(Clone, Default)]
pub(crate) struct Notices(watch::Sender<Vec<Notice>>);

#[derive(Clone, PartialEq)]
pub(crate) struct Notice {
    /// The check of `doctor` that it belongs under.
    pub(crate) about: CheckId,
    pub(crate) text: String,
}

/// A notice that is withdrawn when this is dropped.
pub(crate) struct HeldNotice(Notices, String);

impl Notices {
    pub(crate) fn show(&self, about: CheckId, text: String) {
        let notice = Notice { about, text };
        self.0.send_if_modified(|notices| {
            let is_new = !notices.contains(&notice);
            if is_new {
                tracing::warn!("{}", notice.text);
                notices.push(notice);
            }
            is_new
        });
    }

    pub(crate) fn hold(&self, about: CheckId, text: String) -> HeldNotice {
        self.show(about, text.clone());
        HeldNotice(self.clone(), text)
    }

    pub(crate) fn withdraw(&self, about: CheckId) {
        self.0
            .send_modify(|notices| notices.retain(|notice| notice.about != about));
    }

    pub(crate) fn watch(&self) -> watch::Receiver<Vec<Notice>> {
        self.0.subscribe()
    }
}

impl Drop for HeldNotice {
    fn drop(&mut self) {
        let Self(Notices(notices), text) = self;
        notices.send_modify(|notices| notices.retain(|notice| notice.text != *text));
    }
}
