//! qwave
