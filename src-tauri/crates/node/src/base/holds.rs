//! A count of those who want something for as long as they keep a value.

use tokio::sync::watch;

#[derive(Clone, Default)]
pub(crate) struct Holds(watch::Sender<usize>);

pub(crate) struct Hold(Holds);

impl Holds {
    pub(crate) fn hold(&self) -> Hold {
        self.0.send_modify(|count| *count += 1);
        Hold(self.clone())
    }

    pub(crate) fn is_held(&self) -> bool {
        *self.0.borrow() > 0
    }

    /// Waits until someone holds it or, with `false`, nobody.
    pub(crate) async fn until(&self, held: bool) {
        _ = self
            .0
            .subscribe()
            .wait_for(|count| (*count > 0) == held)
            .await;
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        self.0.0.send_modify(|count| *count -= 1);
    }
}
