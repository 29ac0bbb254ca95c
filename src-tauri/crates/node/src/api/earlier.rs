//! Fills in what a node of release ad00863 leaves out. It may still be running after an upgrade.

use std::borrow::Cow;

use serde::Deserialize;
use serde_json::{Value, json};

use super::link::Link;

/// An answer with the keys that say who is verified, who is a guest and what can resume, and with
/// an empty path in a health report.
pub(super) fn completed(line: &str) -> Cow<'_, str> {
    let has = |key| line.contains(key);
    let is_lacking = (has("\"paired\":") || has("\"bytes_done\":")) && !has("\"verified\":")
        || has("\"marks\":") && !has("\"events\":");
    match is_lacking.then(|| serde_json::from_str::<Value>(line)) {
        Some(Ok(mut answer)) => {
            complete(&mut answer);
            answer.to_string().into()
        }
        _ => line.into(),
    }
}

fn complete(value: &mut Value) {
    let is_guest = |link: &Value| Link::deserialize(link).is_ok_and(Link::is_guest);
    if let Some(Value::Array(links)) = value.get("links")
        && value.get("paired").is_some()
    {
        value["guest"] = links.iter().any(is_guest).into();
        value["verified"] = value["paired"].clone();
    } else if value.get("bytes_done").is_some() {
        value["verified"] = (!is_guest(&value["link"])).into();
        value["resumable"] = value["verified"].clone();
    } else if value.get("marks").is_some() {
        for key in ["path", "events", "incidents"] {
            value[key] = json!([]);
        }
        if value["verdict"].is_object() {
            value["verdict"]["way"] = json!([]);
        }
    } else if let Some(items) = value.as_array_mut() {
        items.iter_mut().for_each(complete);
    } else if let Some(fields) = value.as_object_mut() {
        fields.values_mut().for_each(complete);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_earlier_nodes_health_has_an_empty_path() {
        let answer = json!({ "ok": { "report": { "marks": [], "verdict": { "grade": "good" } } } });
        let answer: Value = serde_json::from_str(&completed(&answer.to_string())).unwrap();
        let report = &answer["ok"]["report"];
        assert_eq!(
            [&report["path"], &report["verdict"]["way"]],
            [&json!([]); 2]
        );
    }

    #[test]
    fn an_earlier_nodes_devices_and_transfers_get_their_standing() {
        let answer = json!({ "ok": {
            "peers": [{ "paired": true, "links": [] }, { "paired": false, "links": ["localsend"] }],
            "transfers": [{ "bytes_done": 0, "link": "direct" }, { "bytes_done": 0, "link": "browser" }],
        } });
        let answer: Value = serde_json::from_str(&completed(&answer.to_string())).unwrap();
        let both = |list: &str, key: &str| [0, 1].map(|at| answer["ok"][list][at][key].clone());
        assert_eq!(both("peers", "verified"), [true, false]);
        assert_eq!(both("peers", "guest"), [false, true]);
        assert_eq!(both("transfers", "verified"), [true, false]);
        assert_eq!(both("transfers", "resumable"), [true, false]);
    }
}
