//! Identity, discovery, pairing and the API that the window and command line share.
