//! `--exclude` takes patterns, but a shell completes paths.

use std::path::Path;

use crate::path_argument::PathArgument;

/// Follows each pattern that is also a path to something being sent with the pattern for that.
pub(crate) fn with_paths(patterns: Vec<String>, sent: &[PathArgument]) -> Vec<String> {
    let expand = |pattern: String| {
        let is_path = pattern.trim_end_matches('/').contains('/');
        let roots = sent.iter().filter(|_| is_path);
        let anchored = roots.filter_map(|root| anchor(Path::new(&pattern), &root.typed));
        let anchored: Vec<_> = anchored.collect();
        [pattern].into_iter().chain(anchored)
    };
    patterns.into_iter().flat_map(expand).collect()
}

fn anchor(path: &Path, root: &Path) -> Option<String> {
    let (path, root) = (path.canonicalize().ok()?, root.canonicalize().ok()?);
    let inside = match path == root {
        true => path.file_name()?,
        false => path.strip_prefix(root).ok()?.as_os_str(),
    };
    let escaped = inside.to_str()?.chars().flat_map(|it| {
        let escape = r"\*?[]{} ".contains(it).then_some('\\');
        escape.into_iter().chain([it])
    });
    Some(['/'].into_iter().chain(escaped).collect())
}
