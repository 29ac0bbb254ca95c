pub(crate) mod direct;
pub(crate) mod discovery;
pub(crate) mod route;
