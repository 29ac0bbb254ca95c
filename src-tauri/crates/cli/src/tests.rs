use clap::{CommandFactory, Parser};

use crate::Cli;
use crate::output::{harmless_lines, json_line, table};
use crate::words::shell_word;

fn parses(line: &str) -> bool {
    Cli::try_parse_from(line.split(' ')).is_ok()
}

#[test]
fn the_arguments_are_consistent() {
    Cli::command().debug_assert();
}

#[test]
fn global_options_go_before_or_after_the_command() {
    assert!(parses("nearwave --json --state-dir x peers --wait 0.5"));
    assert!(parses(
        "nearwave send a b --to c --via direct --json --state-dir x"
    ));
}

#[test]
fn contradictory_or_incomplete_commands_are_wrong_usage() {
    for line in [
        "nearwave pair",
        "nearwave pair bob --wait",
        "nearwave send --to bob",
        "nearwave send file",
        "nearwave send file --text hello --to bob",
        "nearwave send file --to bob --via pigeon",
        "nearwave send --text hello --update --to bob",
        "nearwave peers --wait=-1",
        "nearwave peers --wait inf",
        "nearwave settings --hidden maybe",
    ] {
        assert!(!parses(line), "{line}");
    }
}

#[test]
fn a_message_keeps_its_lines_and_tabs_and_loses_its_escapes() {
    assert_eq!(harmless_lines("a\tb\r\n\n  c\n"), "a\tb\n\n  c");
    let printed = harmless_lines("\x1b]0;title\x07\rover\u{9b}2J\u{202e}");
    assert!(
        !printed.contains(['\x1b', '\x07', '\r', '\u{9b}', '\u{202e}']),
        "{printed:?}"
    );
}

#[test]
fn json_is_printable_ascii_and_exact() {
    let text = "\x1b\x7f\u{9b}\u{202e}é😀\n";
    let line = json_line(&text).unwrap();
    assert!(line.bytes().all(|byte| byte.is_ascii_graphic()), "{line}");
    assert_eq!(serde_json::from_str::<String>(&line).unwrap(), text);
}

#[test]
fn columns_line_up_around_wide_characters() {
    let rows = [["写真", "1"], ["abcde", "2"]].map(|row| row.map(String::from));
    assert!(table(["A", "B"], rows).ends_with("\n写真   1\nabcde  2"));
}

#[test]
fn a_suggested_command_is_safe_to_paste() {
    assert_eq!(shell_word("/home/ann/.state"), "/home/ann/.state");
    assert_eq!(shell_word("Ann's $HOME"), r"'Ann'\''s $HOME'");
}
