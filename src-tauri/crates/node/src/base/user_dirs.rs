//! The desktop's download folder, from `user-dirs.dirs`.

use std::path::{Path, PathBuf};
use std::{env, fs};

use super::config::xdg_dir;
use super::text::harmless;

/// Also a warning, if the file names a folder that cannot be made out.
pub(crate) fn download_dir() -> (PathBuf, Option<String>) {
    let home = env::home_dir().unwrap_or_else(env::temp_dir);
    let fallback = home.join("Downloads");
    let Some(path) = xdg_dir("XDG_CONFIG_HOME", ".config").map(|it| it.join("user-dirs.dirs"))
    else {
        return (fallback, None);
    };
    let named = match fs::read(&path) {
        Ok(file) => parse(&file, &home),
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(None),
        Err(_) => Err("the file cannot be read"),
    };
    match named {
        Ok(folder) => (folder.unwrap_or(fallback), None),
        Err(cause) => {
            let warning = format!(
                "The download folder in {} is not used, because {cause}. Files go to {} until you choose a folder in the settings.",
                path.display(),
                fallback.display()
            );
            (fallback, Some(harmless(&warning)))
        }
    }
}

/// The home folder itself means "none".
fn parse(file: &[u8], home: &Path) -> Result<Option<PathBuf>, &'static str> {
    let text = decode(file);
    let mut values = text.split(['\r', '\n']).filter_map(|line| {
        let (name, value) = line.split_once('=')?;
        let name = name.trim_start_matches('\u{feff}').trim();
        (name.trim_start_matches("export ") == "XDG_DOWNLOAD_DIR").then_some(value.trim())
    });
    let Some(value) = values.next_back() else {
        return Ok(None);
    };
    // A path in a legacy encoding would come out as another folder's.
    if value.contains(char::REPLACEMENT_CHARACTER) {
        return Err("its name is not in UTF-8");
    }
    let word = shell_word(value).ok_or("its quotes do not match")?;
    let path = Path::new(&word);
    let inside = ["$HOME", "${HOME}", "~"].map(|it| path.strip_prefix(it).ok());
    let folder = match inside.into_iter().flatten().next() {
        Some(inside) => home.join(inside),
        None if path.is_absolute() => path.to_owned(),
        None => return Err("it begins with neither / nor $HOME/"),
    };
    Ok((folder != home).then_some(folder))
}

fn decode(file: &[u8]) -> String {
    let unit: fn([u8; 2]) -> u16 = match file {
        [0xff, 0xfe, ..] | [_, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, ..] => u16::from_be_bytes,
        _ => return String::from_utf8_lossy(file).into_owned(),
    };
    let units: Vec<_> = file.as_chunks().0.iter().copied().map(unit).collect();
    String::from_utf16_lossy(&units)
}

/// The first word of `text` without its quotes and escapes.
fn shell_word(text: &str) -> Option<String> {
    let (mut word, mut quote, mut rest) = (String::new(), None, text.chars());
    while let Some(next) = rest.next() {
        match (next, quote) {
            ('"' | '\'', None) => quote = Some(next),
            _ if quote == Some(next) => quote = None,
            ('\\', None | Some('"')) => word.push(rest.next()?),
            (' ' | '\t', None) => break,
            _ => word.push(next),
        }
    }
    quote.is_none().then_some(word)
}

#[cfg(test)]
mod tests {
    use super::*;

    const LINE: &str = "XDG_DOWNLOAD_DIR=\"$HOME/Téléchargements\"";

    fn read(file: impl AsRef<[u8]>) -> Result<Option<PathBuf>, &'static str> {
        parse(file.as_ref(), Path::new("/home/u"))
    }

    #[test]
    fn the_folder_is_followed_however_an_editor_saved_the_file() {
        let marked = format!("\u{feff}{LINE}\r\n");
        let units = || marked.encode_utf16();
        for file in [
            format!("# c\r\n{LINE}\r\n").into_bytes(),
            format!("# c\r{LINE} # mine\r").into_bytes(),
            [b"# g\xe9n\xe9r\xe9\n", LINE.as_bytes()].concat(),
            b"export XDG_DOWNLOAD_DIR=${HOME}/T\xc3\xa9l\xc3\xa9chargements".to_vec(),
            marked.clone().into_bytes(),
            units().flat_map(u16::to_le_bytes).collect(),
            units().flat_map(u16::to_be_bytes).collect(),
        ] {
            let folder = read(&file).unwrap();
            assert_eq!(folder, Some("/home/u/Téléchargements".into()), "{file:?}");
        }
        let escaped = read(r#"XDG_DOWNLOAD_DIR="/data/my \"in\"""#);
        assert_eq!(escaped, Ok(Some(r#"/data/my "in""#.into())));
    }

    #[test]
    fn no_choice_is_no_fault_and_an_unclear_one_is() {
        assert_eq!(read("XDG_DOWNLOAD_DIR=\"$HOME/\""), Ok(None));
        assert_eq!(read("#XDG_DOWNLOAD_DIR=\"/data/in\""), Ok(None));
        assert!(read(b"XDG_DOWNLOAD_DIR=\"/T\xe9l\"").is_err());
        assert!(read("XDG_DOWNLOAD_DIR=\"/data/in").is_err());
        assert!(read("XDG_DOWNLOAD_DIR=\"in\"").is_err());
    }
}
