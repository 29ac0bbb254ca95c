//! Sizes as people read them.

/// "5 B", "1.2 kB" or "108 MB": decimal, as in file managers.
pub fn size(bytes: u64) -> String {
    if bytes < 1000 {
        return format!("{bytes} B");
    }
    // In whole numbers, so that a half rounds up as it does in the window.
    let steps_of = |step: u64| bytes.saturating_add(step / 2) / step;
    let (scale, unit) = [(1_000, "kB"), (1_000_000, "MB"), (1_000_000_000, "GB")]
        .into_iter()
        .find(|&(scale, _)| steps_of(scale) < 1000)
        .unwrap_or((1_000_000_000_000, "TB"));
    match steps_of(scale / 10) {
        tenths @ ..1000 => format!("{}.{} {unit}", tenths / 10, tenths % 10),
        _ => format!("{} {unit}", steps_of(scale)),
    }
}

#[cfg(test)]
mod tests {
    use super::size;

    #[test]
    fn sizes_read_as_in_the_window() {
        let table = include_str!("../../../../ui/src/lib/sizes.json");
        for (bytes, text) in serde_json::from_str::<Vec<(u64, String)>>(table).unwrap() {
            assert_eq!(size(bytes), text);
        }
    }

    #[test]
    fn the_largest_size_that_a_peer_can_claim_is_shown() {
        assert_eq!(size(u64::MAX), "18446744 TB");
    }
}
