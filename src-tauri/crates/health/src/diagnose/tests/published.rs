//! Readings that people have published from real cards, where `../shared/data` has them.

use std::io::Write;
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::*;
use crate::model::{BssLoad, Grade};

#[test]
fn bad_links_raise_an_alarm_and_flawless_ones_none() {
    let Some(data) = published() else { return };
    let each = |value: &Value| value.as_array().unwrap().clone();
    let (mut missed, mut false_alarms) = (Vec::new(), Vec::new());
    for series in each(&data["series"]) {
        let sample = |(index, row): (u64, Value)| Sample {
            time_ms: index * 500,
            rssi_dbm: row[0].as_i64().map(|dbm| dbm as i32),
            link_speed_bps: row[1].as_f64().map(|mbit| (mbit * 1e6) as u64),
            transmitted: row[2].as_u64().map(|count| count as u32),
            received: row[3].as_u64().map(|count| count as u32),
            ..Sample::default()
        };
        let samples: Vec<_> = (0..).zip(each(&series["rows"])).map(sample).collect();
        match (
            series["felt"].as_str(),
            diagnose(&samples, &[], &[]).verdict.grade >= Grade::Warning,
        ) {
            (Some("bad"), false) => missed.push(series["id"].clone()),
            (Some("fine"), true) => false_alarms.push(series["id"].clone()),
            _ => {}
        }
    }
    println!("missed: {missed:?}; false alarms: {false_alarms:?}");
    assert!(missed.is_empty() && false_alarms.len() <= 1);

    for neighbourhood in each(&data["neighbourhoods"]) {
        let all: Vec<_> = each(&neighbourhood["networks"])
            .iter()
            .map(network)
            .collect();
        for own in 0..all.len() {
            let mut networks = all.clone();
            networks[own].joined = true;
            let diagnosis = diagnose(&history(30, |_, _| {}), &[], &networks);
            assert_eq!(diagnosis.verdict.grade, Grade::Good, "{}", all[own].bssid);
        }
    }
}

fn network(heard: &Value) -> Network {
    let (bssid, ssid) = (
        heard["bssid"].as_str().unwrap(),
        heard["ssid"].as_str().unwrap(),
    );
    let (mhz, dbm) = (
        heard["mhz"].as_u64().unwrap(),
        heard["rssi_dbm"].as_i64().unwrap(),
    );
    Network {
        load: heard["load"].as_f64().map(|byte| BssLoad {
            stations: 1,
            channel_busy: byte as f32 / 255.0,
        }),
        ..Network::new(
            bssid.parse().unwrap(),
            ssid.as_bytes(),
            mhz as u32,
            dbm as i32,
            &[],
            None,
        )
    }
}

fn published() -> Option<Value> {
    let named = std::env::var_os("NEARWAVE_SHARED").map(PathBuf::from);
    let beside = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../../shared");
    let path = named
        .as_ref()
        .unwrap_or(&beside)
        .join("data/real-links.json");
    if named.is_none() && !path.try_exists().unwrap() {
        // Written past the test harness, on a line of its own, where `scripts/test` looks for it.
        let note = "\nNOT CHECKED: published links, which are not in ../shared/data.\n";
        std::io::stderr().write_all(note.as_bytes()).unwrap();
        return None;
    }
    Some(serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap())
}
