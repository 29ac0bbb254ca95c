//! ieee80211
