pub(crate) mod guests;
