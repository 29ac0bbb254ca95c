//! Whether this machine runs on its battery.

use std::fs;
use std::path::Path;

pub(crate) fn on_battery() -> bool {
    any_discharges(Path::new("/sys/class/power_supply"))
}

fn any_discharges(supplies: &Path) -> bool {
    let mut supplies = fs::read_dir(supplies).into_iter().flatten().flatten();
    supplies.any(|supply| {
        let is = |name, value| {
            fs::read_to_string(supply.path().join(name)).is_ok_and(|text| text.trim() == value)
        };
        // A wireless mouse has a battery too.
        !is("scope", "Device") && is("status", "Discharging")
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_machines_own_battery_counts() {
        let supplies = tempfile::tempdir().unwrap();
        let set = |supply, name, value| {
            let folder = supplies.path().join(supply);
            fs::create_dir_all(&folder).unwrap();
            fs::write(folder.join(name), value).unwrap();
        };
        set("mouse", "scope", "Device\n");
        set("mouse", "status", "Discharging\n");
        set("BAT0", "status", "Charging\n");
        assert!(!any_discharges(supplies.path()));
        set("BAT0", "status", "Discharging\n");
        assert!(any_discharges(supplies.path()));
    }
}
