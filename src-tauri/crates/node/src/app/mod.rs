pub(crate) mod core;
pub(crate) mod ipc;
pub(crate) mod listener;
pub(crate) mod node;
pub(crate) mod users_lock;
