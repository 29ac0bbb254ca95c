//! nfpb
