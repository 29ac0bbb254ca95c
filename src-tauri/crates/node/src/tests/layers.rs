//! Keeps the layers in their order, and the files free of import circles.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

/// Each may use only those before it.
const LAYERS: [&str; 9] = [
    "api",
    "base",
    "directory",
    "links",
    "trust",
    "ledger",
    "sharing",
    "services",
    "app",
];

/// Its sources lie beside the folder of the crates.
const DESKTOP_SHELL: &str = "..";

type Module = Vec<String>;
type Imports = BTreeMap<Module, BTreeSet<Module>>;

#[test]
fn no_layer_uses_a_later_one() {
    let rank = |module: &Module| {
        LAYERS
            .iter()
            .position(|layer| module.first().is_some_and(|it| it == layer))
    };
    let imports = imports("node");
    assert!(
        imports.values().map(BTreeSet::len).sum::<usize>() > 100,
        "too few imports were read"
    );
    for (module, used) in imports.iter().filter(|(module, _)| !module.is_empty()) {
        for other in used {
            assert!(
                rank(other).is_some() && rank(other) <= rank(module),
                "{module:?} uses {other:?}"
            );
        }
    }
}

#[test]
fn no_file_of_the_node_is_in_an_import_circle() {
    assert_eq!(in_circles(imports("node")), Imports::new());
}

#[test]
fn the_modules_of_radio_guests_and_the_desktop_shell_form_no_circle() {
    for name in ["radio", "guests", DESKTOP_SHELL] {
        let mut top_level = Imports::new();
        for (module, used) in imports(name)
            .iter()
            .filter(|(module, _)| !module.is_empty())
        {
            let others = used
                .iter()
                .filter(|it| !it.is_empty() && it[0] != module[0]);
            top_level
                .entry(module[..1].to_vec())
                .or_default()
                .extend(others.map(|it| it[..1].to_vec()));
        }
        assert_eq!(in_circles(top_level), Imports::new(), "{name}");
    }
}

/// Takes away, again and again, what imports nothing that is left and what nothing left imports.
fn in_circles(mut imports: Imports) -> Imports {
    loop {
        let before = imports.clone();
        imports.retain(|module, used| {
            used.retain(|other| before.contains_key(other));
            !used.is_empty() && before.values().any(|used| used.contains(module))
        });
        if imports == before {
            return imports;
        }
    }
}

/// For each file of a crate but its tests, the files that it names by a path.
fn imports(crate_name: &str) -> Imports {
    let own = PathBuf::from(std::env::var_os("CARGO_MANIFEST_DIR").unwrap());
    let mut files = BTreeMap::new();
    read_all(&own.with_file_name(crate_name).join("src"), &[], &mut files);
    let file_of = |mut path: Module| {
        while !files.contains_key(&path) {
            path.pop();
        }
        path
    };
    let named_by = |(module, code): (&Module, &String)| {
        let used = paths(code)
            .into_iter()
            .map(|path| file_of(resolve(module, &path)));
        (
            module.clone(),
            used.filter(|other| other != module).collect(),
        )
    };
    files.iter().map(named_by).collect()
}

fn read_all(folder: &Path, module: &[String], files: &mut BTreeMap<Module, String>) {
    for path in fs::read_dir(folder).unwrap().map(|it| it.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let inner = match name {
            "tests" | "typescript" => continue,
            "lib" | "main" | "mod" => module.to_vec(),
            _ => [module, &[name.to_owned()]].concat(),
        };
        if path.is_dir() {
            read_all(&path, &inner, files);
            continue;
        }
        let text = fs::read_to_string(&path).unwrap();
        let lines = text.lines().take_while(|line| *line != "mod tests {");
        let code = lines.filter(|line| !line.trim_start().starts_with("//"));
        files.insert(
            inner,
            code.collect::<Vec<_>>()
                .join(" ")
                .replace("pub(in crate::", ""),
        );
    }
}

/// Every path that begins with `crate`, `super` or `self`, with its braces multiplied out.
fn paths(code: &str) -> Vec<String> {
    let starts = ["crate::", "super::", "self::"]
        .into_iter()
        .flat_map(|it| code.match_indices(it));
    let whole = starts.filter(|(at, _)| !code[..*at].ends_with(':'));
    whole.flat_map(|(at, _)| expand(&code[at..]).0).collect()
}

/// Reads one path or tree of paths, and also gives what follows it.
fn expand(text: &str) -> (Vec<String>, &str) {
    let end = text.find(|c: char| !c.is_alphanumeric() && !"_:".contains(c));
    let (stem, rest) = text.split_at(end.unwrap_or(text.len()));
    let Some(mut rest) = rest.strip_prefix('{') else {
        return (vec![stem.to_owned()], rest);
    };
    let mut all = Vec::new();
    while !rest.trim_start().starts_with('}') {
        let (inner, after) = expand(rest.trim_start());
        all.extend(inner.iter().map(|path| format!("{stem}{path}")));
        rest = after[after.find([',', '}']).unwrap()..].trim_start_matches(',');
    }
    (all, &rest.trim_start()[1..])
}

fn resolve(from: &Module, path: &str) -> Module {
    path.split("::").fold(from.clone(), |mut module, name| {
        match name {
            "crate" => module.clear(),
            "super" => _ = module.pop(),
            "self" => {}
            _ => module.push(name.to_owned()),
        }
        module
    })
}
