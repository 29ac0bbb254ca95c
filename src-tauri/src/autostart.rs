//! Starting at login, as an entry in the user's XDG autostart folder.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

use nearwave_node::api::{Error, ErrorCode, Result};
use tauri::State;

pub(crate) struct LoginEntry {
    path: PathBuf,
    /// Where it is not the default.
    state_dir: Option<PathBuf>,
}

/// A desktop's own settings switch an entry off by marking it.
#[tauri::command]
pub(crate) fn starts_at_login(entry: State<'_, LoginEntry>) -> bool {
    let off =
        |line: &str| ["Hidden=true", "X-GNOME-Autostart-enabled=false"].contains(&line.trim());
    fs::read_to_string(&entry.path).is_ok_and(|text| !text.lines().any(off))
}

#[tauri::command]
pub(crate) fn start_at_login(entry: State<'_, LoginEntry>, on: bool) -> Result<()> {
    let changed = if on {
        entry.write()
    } else {
        fs::remove_file(&entry.path)
    };
    changed.map_err(|error| {
        Error::new(
            ErrorCode::File,
            format!(
                "{} could not be changed: {error}. Check its permissions.",
                entry.path.display()
            ),
        )
    })
}

impl LoginEntry {
    pub(crate) fn new(state_dir: Option<PathBuf>) -> Self {
        let chosen = env::var_os("XDG_CONFIG_HOME")
            .map(PathBuf::from)
            .filter(|path| path.is_absolute());
        let config = chosen.unwrap_or_else(|| env::home_dir().unwrap_or_default().join(".config"));
        Self {
            path: config.join("autostart/org.nearwave.Nearwave.desktop"),
            state_dir,
        }
    }

    fn write(&self) -> io::Result<()> {
        let program = env::current_exe()?;
        let state = self
            .state_dir
            .iter()
            .map(|folder| format!(" --state-dir {}", quote(folder)));
        let command = format!(
            "{} --background{}",
            quote(&program),
            state.collect::<String>()
        );
        // TryExec makes the entry harmless once the program is removed.
        let text = format!(
            "[Desktop Entry]\nType=Application\nName=Nearwave\nIcon=org.nearwave.Nearwave\nTryExec={}\nExec={command}\n",
            program.display()
        );
        fs::create_dir_all(self.path.parent().unwrap_or(&self.path))?;
        fs::write(&self.path, text)
    }
}

/// One argument of an `Exec` key, which is unescaped twice: as a string, then as a command line.
fn quote(path: &Path) -> String {
    let escape = |letter: char| match letter {
        '\\' => r"\\\\".to_owned(),
        '"' | '`' | '$' => format!(r"\\{letter}"),
        '%' => "%%".to_owned(),
        '\n' => r"\n".to_owned(),
        other => other.to_string(),
    };
    format!(
        "\"{}\"",
        path.to_string_lossy()
            .chars()
            .map(escape)
            .collect::<String>()
    )
}

#[cfg(test)]
mod tests {
    #[test]
    fn awkward_paths_stay_one_argument() {
        assert_eq!(
            super::quote(r#"/my apps/100%/$a"\"#.as_ref()),
            r#""/my apps/100%%/\\$a\\"\\\\""#
        );
    }
}
