//! The country that a machine is likely to be in, by its time zone.

use std::fs;

pub(super) fn of_time_zone() -> Option<String> {
    let link = fs::read_link("/etc/localtime").ok()?;
    let (_, zone) = link.to_str()?.split_once("zoneinfo/")?;
    in_table(
        &fs::read_to_string("/usr/share/zoneinfo/zone.tab").ok()?,
        zone,
    )
}

fn in_table(table: &str, zone: &str) -> Option<String> {
    let mut rows = table.lines().filter(|line| !line.starts_with('#'));
    let row = rows.find(|row| row.split('\t').nth(2) == Some(zone))?;
    row.split('\t').next().map(str::to_owned)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_zone_gives_its_country_and_utc_none() {
        let table = "#code\tplace\tEtc/UTC\nDE\t+5230+01322\tEurope/Berlin\tmost of Germany\n";
        let countries = ["Europe/Berlin", "Etc/UTC"].map(|zone| in_table(table, zone));
        assert_eq!(countries, [Some("DE".to_owned()), None]);
    }
}
