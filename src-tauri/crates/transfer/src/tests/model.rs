//! Both trees are edited at random, and updates are cut, stopped in mid-merge and raced. The model
//! knows only which contents each person has made.
//!
//! NEARWAVE_POINTS=2000 runs every point.

use std::collections::HashSet;
use std::io;
use std::os::unix::fs::symlink;
use std::sync::Arc;
use std::time::SystemTime;

use blake3::Hash;
use parking_lot::Mutex;

use super::update::at_step;
use super::*;
use crate::limits::BLOCK;

const POINTS: u64 = 120;
/// Each pair of trees lives through this many.
const POINTS_PER_SEED: u64 = 10;
/// Few, and one like those given to copies, so that the two people's choices collide.
const NAMES: [&str; 5] = ["a", "b", "c.txt", "a (2)", "d"];

#[tokio::test]
async fn no_version_is_ever_lost_or_mixed() {
    let points = std::env::var("NEARWAVE_POINTS").map_or(POINTS, |it| it.parse().unwrap());
    let mut struck = 0;
    for seed in 0..points / POINTS_PER_SEED {
        let scene = Scene::new();
        let model = Arc::new(Mutex::new(Model::new(&scene, seed)));
        for point in 0..POINTS_PER_SEED {
            println!("seed {seed}, point {point}");
            model.lock().edit_both();
            let terms = fault(&scene, &model, point > 0 || seed % 2 == 0);
            let failed = connect(&scene, &model, terms).await.is_none();
            struck += u64::from(failed);
            if model.lock().below(2) == 0 {
                // One that finds the copy changed under it is followed by another.
                for _ in 0..2 {
                    connect(&scene, &model, scene.terms(true)).await;
                }
                let settled = connect(&scene, &model, scene.terms(true)).await.unwrap();
                assert_eq!((settled.moved, &settled.counts()[..3]), (0, &[0; 3][..]));
            }
        }
    }
    println!("{struck} of {points} connections were stopped");
    assert!(struck > points / 4);
}

fn fault(scene: &Scene, shared: &Arc<Mutex<Model>>, update: bool) -> Terms {
    let (mut terms, mut model) = (scene.terms(update), shared.lock());
    let step = model.below(4) as usize;
    match model.below(5) {
        0 => terms.cut = model.below(1500),
        1 => terms.cut = model.below(3 * BLOCK as u64),
        2 if model.meddles => {
            let shared = shared.clone();
            terms.copies.at_step = Some(at_step(step, move || {
                shared.lock().edit_copy();
                Ok(())
            }));
        }
        _ => terms.copies.at_step = Some(at_step(step, || Err(io::Error::other("killed")))),
    }
    terms
}

async fn connect(scene: &Scene, model: &Mutex<Model>, terms: Terms) -> Option<Ends> {
    model.lock().look_before();
    let ends = scene.connect_on(&scene.list().await, terms).await;
    model.lock().check(ends.received.is_ok());
    ends.received.is_ok().then_some(ends)
}

struct Model {
    random: blake3::OutputReader,
    source: PathBuf,
    saved: PathBuf,
    trash: PathBuf,
    /// Whether the receiving person touches the copy at all.
    meddles: bool,
    senders: HashSet<Hash>,
    receivers: HashSet<Hash>,
    /// What the receiving person has written over or deleted.
    destroyed: HashSet<Hash>,
    /// The copy and the trash as the connection began, with the edits made during it.
    before: BTreeMap<PathBuf, Hash>,
    trashed: BTreeMap<PathBuf, Hash>,
    /// What the receiving person destroyed during the connection.
    raced: HashSet<Hash>,
}

impl Model {
    fn new(scene: &Scene, seed: u64) -> Self {
        fs::create_dir(scene.source("tree")).unwrap();
        Self {
            random: blake3::Hasher::new()
                .update(&seed.to_le_bytes())
                .finalize_xof(),
            source: scene.source(""),
            saved: scene.saved(""),
            trash: scene.beside("Trash/files"),
            meddles: !seed.is_multiple_of(3),
            senders: HashSet::new(),
            receivers: HashSet::new(),
            destroyed: HashSet::new(),
            before: BTreeMap::new(),
            trashed: BTreeMap::new(),
            raced: HashSet::new(),
        }
    }

    fn edit_both(&mut self) {
        for _ in 0..=self.below(6) {
            self.edit_source();
        }
        self.senders.extend(files(&self.source).into_values());
        for _ in 0..self.below(3) * u64::from(self.meddles) {
            self.edit_copy();
            self.rearrange_copy();
        }
    }

    fn edit_source(&mut self) {
        let source = self.source.clone();
        match (self.below(8), self.pick(&source)) {
            (0..3, Some(path)) => self.rewrite(&path),
            (3, Some(path)) => fs::File::open(path)
                .unwrap()
                .set_modified(SystemTime::now())
                .unwrap(),
            // A name that is given up may come back as a folder, which has to go beside the file.
            (4, Some(path)) if self.meddles => fs::remove_file(path).unwrap(),
            _ => _ = self.create(&source),
        }
    }

    /// Writes a file of the receiving person's own.
    fn edit_copy(&mut self) {
        let saved = self.saved.clone();
        let path = match (self.below(3), self.pick(&saved)) {
            (1.., Some(path)) => {
                self.destroy(&path);
                self.rewrite(&path);
                path
            }
            _ => match self.create(&saved) {
                Some(path) => path,
                None => return,
            },
        };
        self.receivers.insert(hash(&path));
        let relative = path.strip_prefix(&saved).unwrap().to_owned();
        self.before.insert(relative, hash(&path));
    }

    fn rearrange_copy(&mut self) {
        let Some(file) = self.pick(&self.saved.clone()) else {
            return;
        };
        let whole = self.below(2) == 0;
        let folder = file.parent().filter(|it| whole && *it != self.saved);
        let name = self.below(u64::MAX).to_string();
        let (path, aside) = (folder.unwrap_or(&file), self.saved.join(name));
        match self.below(6) {
            0 => fs::rename(path, aside).unwrap(),
            1 => fs::rename(path, &aside)
                .and_then(|()| symlink(aside, path))
                .unwrap(),
            2 => {
                self.destroy(&file);
                fs::remove_file(file).unwrap();
            }
            3 => fs::File::open(path)
                .unwrap()
                .set_modified(SystemTime::now())
                .unwrap(),
            _ => {}
        }
    }

    fn destroy(&mut self, path: &Path) {
        self.destroyed.insert(hash(path));
        self.raced.insert(hash(path));
    }

    fn look_before(&mut self) {
        (self.before, self.trashed) = (files(&self.saved), files(&self.trash));
        self.raced.clear();
    }

    fn check(&self, succeeded: bool) {
        let (saved, trashed) = (files(&self.saved), files(&self.trash));
        let here: HashSet<_> = saved.values().collect();
        let kept: HashSet<_> = trashed.values().chain(here.iter().copied()).collect();
        for (path, hash) in &saved {
            let is_whole = self.senders.contains(hash) || self.receivers.contains(hash);
            assert!(is_whole, "{path:?} is a mixture");
        }
        for (path, hash) in self.before.iter().chain(&self.trashed) {
            assert!(
                kept.contains(hash) || self.raced.contains(hash),
                "{path:?} was lost"
            );
        }
        for (path, hash) in &self.before {
            let may_differ = saved.contains_key(path) && !self.receivers.contains(hash);
            assert!(
                may_differ || saved.get(path) == Some(hash),
                "{path:?} was taken away"
            );
        }
        if succeeded && self.meddles {
            for (path, hash) in files(&self.source) {
                assert!(
                    here.contains(&hash) || self.destroyed.contains(&hash),
                    "{path:?} is missing"
                );
            }
        } else if succeeded {
            assert_eq!(saved, files(&self.source));
        }
    }

    fn create(&mut self, root: &Path) -> Option<PathBuf> {
        let mut path = root.join(if self.below(6) == 0 { "loose" } else { "tree" });
        for _ in 0..(1 + self.below(3)) * u64::from(path.ends_with("tree")) {
            path.push(NAMES[self.below(NAMES.len() as u64) as usize]);
        }
        let is_linked = path.ancestors().any(|it| it.is_symlink());
        (!is_linked).then(|| fs::create_dir_all(path.parent()?).ok())??;
        let file = fs::File::create_new(&path).ok()?;
        let (start, len) =
            [(0, 16), (0, 300), (0, BLOCK + 9), (BLOCK, 5000)][self.below(4) as usize];
        file.write_all_at(&self.bytes(len), start as u64).unwrap();
        Some(path)
    }

    /// In one of the ways that programs do, each giving contents that nobody has had.
    fn rewrite(&mut self, path: &Path) {
        let (mut data, news) = (fs::read(path).unwrap(), self.bytes(16));
        let place = self.below(data.len() as u64 - 15);
        match self.below(4) {
            0 => return edit_by_stealth(path, place, &news),
            1 => data.extend(news),
            _ => _ = data.splice(place as usize..place as usize, news),
        }
        if self.below(2) == 0 {
            fs::remove_file(path).unwrap();
        }
        fs::write(path, data).unwrap();
    }

    fn pick(&mut self, root: &Path) -> Option<PathBuf> {
        let all = files(root);
        let place = self.below(all.len().max(1) as u64) as usize;
        Some(root.join(all.keys().nth(place)?))
    }

    fn below(&mut self, limit: u64) -> u64 {
        u64::from_le_bytes(self.bytes(8).try_into().unwrap()) % limit
    }

    fn bytes(&mut self, len: usize) -> Vec<u8> {
        let mut bytes = vec![0; len];
        self.random.fill(&mut bytes);
        bytes
    }
}

/// The files below `root` that a person sees.
fn files(root: &Path) -> BTreeMap<PathBuf, Hash> {
    let all = root.exists().then(|| snapshot(root)).into_iter().flatten();
    let shown = all.filter(|(path, _)| !path.starts_with(format!(".nearwave-{KEY}")));
    shown
        .filter_map(|(path, (.., hash))| Some((path, hash?)))
        .collect()
}

fn hash(path: &Path) -> Hash {
    blake3::hash(&fs::read(path).unwrap())
}
