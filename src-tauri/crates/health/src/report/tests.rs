use nearwave_proto::MacAddress;

use super::*;
use crate::diagnose::diagnose;

const HOSTILE: [&str; 4] = [
    "</svg><script>x()</script>",
    "=cmd|' /C calc'!A0",
    "a;@SUM(1)",
    "\"&amp;,\"",
];

fn with_report<T>(samples: &[Sample], render: impl FnOnce(Report<'_>) -> T) -> T {
    let network = |(index, name): (u8, &str)| {
        Network::new(
            MacAddress([index; 6]),
            name.as_bytes(),
            2412 + 15 * u32::from(index),
            -40 - 9 * i32::from(index),
            &[],
            None,
        )
    };
    let networks: Vec<_> = (0..).zip(HOSTILE).map(network).collect();
    let diagnosis = diagnose(samples, &[], &networks);
    render(Report {
        device: HOSTILE[0],
        simulated: true,
        samples,
        marks: &[],
        path: &[],
        events: &[],
        incidents: &[],
        networks: &networks,
        findings: &diagnosis.findings,
        verdict: &diagnosis.verdict,
    })
}

/// Ten seconds of signal, with nothing reported in the middle.
fn samples() -> Vec<Sample> {
    (0..40)
        .map(|step| Sample {
            time_ms: step * 250,
            rssi_dbm: (!(15..25).contains(&step)).then_some(-60),
            ..Sample::default()
        })
        .collect()
}

#[test]
fn names_are_text_in_the_page_and_the_picture() {
    for markup in with_report(&samples(), |report| {
        [report.html().unwrap(), report.svg().unwrap()]
    }) {
        assert!(markup.contains("&lt;/svg&gt;&lt;script&gt;") && markup.contains("&amp;amp;"));
        assert!(!markup.contains("<script") && markup.matches("</svg>").count() == 1);
        assert!(markup.contains("Demo: simulated readings"));
        assert!(
            !markup.contains("src=") && !markup.contains("href="),
            "nothing is loaded from elsewhere"
        );
    }
}

#[test]
fn a_gap_breaks_the_line_and_an_unreported_measure_says_so() {
    let svg = with_report(&samples(), |report| report.svg().unwrap());
    let lines = svg
        .lines()
        .filter(|line| line.starts_with("<polyline") && line.contains("#0A6F7D"));
    assert_eq!((lines.count(), svg.matches("not reported").count()), (2, 3));
    assert!(svg.contains("Delay to the router, ms: not measured"));
}

#[test]
fn formulas_are_disarmed_and_figures_stay_figures() {
    let csv = with_report(&samples(), |report| report.csv());
    for cell in [
        r#","'=cmd|' /C calc'!A0","#,
        r#","a;'@SUM(1)","#,
        r#","""&amp;,""","#,
    ] {
        assert!(csv.contains(cell), "{cell} in {csv}");
    }
    let first = csv.lines().find(|line| line.starts_with("sample")).unwrap();
    assert_eq!(
        first
            .trim_end_matches(',')
            .split(',')
            .skip(2)
            .collect::<Vec<_>>(),
        ["-60"]
    );
}

#[test]
fn a_picture_is_drawn_from_any_number_of_samples() {
    for (count, height) in [(0, 1..500), (1, 1..500), (40, 640..1000)] {
        let file = with_report(&samples()[..count], |report| report.png().unwrap());
        let image = png::Decoder::new(&file[..]).read_info().unwrap();
        assert!(
            image.info().width == 1000 && height.contains(&image.info().height),
            "{count} samples"
        );
    }
}
