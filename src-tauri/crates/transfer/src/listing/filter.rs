//! Leaves out of a listing what its user does not want sent.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use ignore::gitignore::{Gitignore, GitignoreBuilder, gitconfig_excludes_path};

use crate::{Error, Result};

const REPOSITORY: &str = ".git";

/// The default leaves nothing out.
#[derive(Debug, Clone, Default)]
pub struct Filter {
    patterns: Option<Gitignore>,
    gitignore: bool,
}

impl Filter {
    /// `patterns` are read like the lines of a `.gitignore` in each chosen folder. With `gitignore`,
    /// whatever Git ignores is left out too.
    pub fn new(patterns: &[String], gitignore: bool) -> Result<Self> {
        let refused = |error: ignore::Error| Error::Pattern(error.to_string());
        let mut builder = GitignoreBuilder::new(".");
        for pattern in patterns {
            // In a file, that would begin a comment.
            let escape = if pattern.starts_with('#') { "\\" } else { "" };
            builder
                .add_line(None, &format!("{escape}{pattern}"))
                .map_err(refused)?;
        }
        let built = (!patterns.is_empty()).then(|| builder.build());
        Ok(Self {
            patterns: built.transpose().map_err(refused)?,
            gitignore,
        })
    }

    /// Only patterns apply to what was chosen by name, as they do to `*` in a shell.
    pub(super) fn excludes_chosen(&self, name: &OsStr, is_folder: bool) -> bool {
        let excludes = |patterns: &Gitignore| patterns.matched(name, is_folder).is_ignore();
        self.patterns.as_ref().is_some_and(excludes)
    }

    /// `None` if nothing below `root` can be left out.
    pub(super) fn below(&self, root: &Path) -> Option<Sieve<'_>> {
        if self.patterns.is_none() && !self.gitignore {
            return None;
        }
        let mut sieve = Sieve {
            filter: self,
            root: root.to_owned(),
            path: root.to_owned(),
            levels: Vec::new(),
        };
        if self.gitignore && root.is_dir() {
            let top = root.ancestors().position(|it| it.join(REPOSITORY).exists());
            let folders = root.ancestors().take(top.unwrap_or(0) + 1);
            sieve.levels = folders.map(Level::read).collect();
            sieve.levels.reverse();
        }
        Some(sieve)
    }
}

/// A filter on its way through one chosen folder.
pub(super) struct Sieve<'a> {
    filter: &'a Filter,
    root: PathBuf,
    /// The folder that is being listed.
    path: PathBuf,
    /// Git's rules from each folder that leads here, the outermost first.
    levels: Vec<Level>,
}

impl Sieve<'_> {
    pub(super) fn excludes(&self, name: &OsStr, is_folder: bool) -> bool {
        let path = self.path.join(name);
        let inside = path.strip_prefix(&self.root).unwrap_or(&path);
        let by_pattern = self.filter.patterns.iter();
        let by_pattern = by_pattern.map(|patterns| patterns.matched(inside, is_folder));

        // A repository's own files are sent whole, or it would be damaged.
        let is_gits = inside.iter().any(|name| name == REPOSITORY);
        let innermost = self.levels.iter().rposition(|level| level.is_repository);
        let levels = self.levels[innermost.unwrap_or(0)..].iter().rev();
        let by_git = levels.flat_map(|level| &level.rules).filter(|_| !is_gits);
        let by_git = by_git.map(|rules| rules.matched(&path, is_folder));

        let verdict = by_pattern.chain(by_git).find(|found| !found.is_none());
        verdict.is_some_and(|found| found.is_ignore())
    }

    pub(super) fn enter(&mut self, name: &OsStr) {
        self.path.push(name);
        if self.filter.gitignore {
            self.levels.push(Level::read(&self.path));
        }
    }

    pub(super) fn leave(&mut self) {
        self.path.pop();
        self.levels.pop();
    }
}

struct Level {
    rules: Option<Gitignore>,
    is_repository: bool,
}

impl Level {
    /// Like Git, it passes over lines that it cannot read, and follows no link in a work tree.
    fn read(folder: &Path) -> Self {
        let is_repository = folder.join(REPOSITORY).exists();
        let global = is_repository.then(gitconfig_excludes_path).flatten();
        let own = [".git/info/exclude", ".gitignore"].map(|name| folder.join(name));
        let own = own
            .into_iter()
            .filter(|it| it.symlink_metadata().is_ok_and(|it| it.is_file()));
        let mut builder = None;
        for file in global.into_iter().chain(own) {
            let builder = builder.get_or_insert_with(|| GitignoreBuilder::new(folder));
            if let Some(error) = builder.add(file) {
                tracing::debug!(%error, "some of Git's rules were passed over");
            }
        }
        Self {
            rules: builder.and_then(|builder| builder.build().ok()),
            is_repository,
        }
    }
}
