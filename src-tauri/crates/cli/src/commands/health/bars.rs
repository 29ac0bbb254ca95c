//! Charts that are one line high.

pub(super) const CHART_WIDTH: usize = 40;
const BARS: [char; 8] = ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];

/// `height` runs from 0 to 1.
pub(super) fn bar(height: f64) -> char {
    BARS[(height.clamp(0.0, 1.0) * 7.0).round() as usize]
}
