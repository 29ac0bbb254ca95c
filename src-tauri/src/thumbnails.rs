//! Small copies of received pictures.
//!
//! They are decoded here, in safe Rust and within limits, and the page gets only pixels. A file is on
//! the disk only once its offer was accepted, so nothing is decoded before that.

use std::path::{Path, PathBuf};

use image::imageops::FilterType;
use image::{DynamicImage, ImageDecoder, ImageReader, Limits};
use nearwave_node::api::LocalPath;
use tauri::async_runtime::spawn_blocking;
use tauri::ipc::Response;
use tokio::sync::Mutex;

/// The side of a thumbnail, which is square.
const SIDE: u32 = 96;
const FILE_BYTES: u64 = 64 << 20;
const LONGEST_SIDE: u32 = 16_384;
/// Enough for a photograph of 64 million pixels.
const DECODED_BYTES: u64 = 192 << 20;

/// Four bytes for each pixel, or none if the file is no picture or is over a limit.
#[tauri::command]
pub(crate) async fn thumbnail(path: LocalPath) -> Response {
    static ONE_AT_A_TIME: Mutex<()> = Mutex::const_new(());

    let _turn = ONE_AT_A_TIME.lock().await;
    let pixels = spawn_blocking(|| shrink(&PathBuf::from(path))).await;
    Response::new(pixels.ok().flatten().unwrap_or_default())
}

fn shrink(path: &Path) -> Option<Vec<u8>> {
    let found = path.symlink_metadata().ok();
    found.filter(|it| it.is_file() && it.len() <= FILE_BYTES)?;
    let mut limits = Limits::default();
    (limits.max_image_width, limits.max_image_height) = (Some(LONGEST_SIDE), Some(LONGEST_SIDE));
    limits.max_alloc = Some(DECODED_BYTES);
    let mut reader = ImageReader::open(path).ok()?.with_guessed_format().ok()?;
    reader.limits(limits);

    let decoder = reader.into_decoder().ok();
    let mut decoder = decoder.filter(|it| it.total_bytes() <= DECODED_BYTES)?;
    let orientation = decoder.orientation().ok()?;
    let picture = DynamicImage::from_decoder(decoder).ok()?;
    // Averaging first spares the finer filter the whole of a large picture.
    let rough = picture.thumbnail(8 * SIDE, 8 * SIDE);
    let side = rough.width().min(rough.height());
    let (left, top) = ((rough.width() - side) / 2, (rough.height() - side) / 2);
    let mut small =
        rough
            .crop_imm(left, top, side, side)
            .resize_exact(SIDE, SIDE, FilterType::Triangle);
    small.apply_orientation(orientation);
    Some(small.into_rgba8().into_raw())
}

#[cfg(test)]
mod tests {
    use std::fs;

    use image::{Rgb, RgbImage};

    use super::*;

    #[test]
    fn a_picture_is_cut_to_its_middle_and_anything_else_has_no_thumbnail() {
        let folder = tempfile::tempdir().unwrap();
        let path = |name: &str| folder.path().join(name);
        let stripe = |x, _| Rgb([if (20..70).contains(&x) { 255 } else { 0 }, 0, 0]);
        RgbImage::from_fn(90, 30, stripe)
            .save(path("wide.png"))
            .unwrap();
        assert_eq!(
            shrink(&path("wide.png")).unwrap(),
            [255, 0, 0, 255].repeat((SIDE * SIDE) as usize)
        );

        RgbImage::new(LONGEST_SIDE + 1, 1)
            .save(path("long.png"))
            .unwrap();
        let whole = fs::read(path("wide.png")).unwrap();
        fs::write(path("cut.png"), &whole[..whole.len() / 2]).unwrap();
        fs::write(path("padded.png"), &whole).unwrap();
        let padded = fs::File::options().write(true).open(path("padded.png"));
        padded.unwrap().set_len(FILE_BYTES + 1).unwrap();
        // A few bytes that claim 16,000 by 16,000 pixels.
        let bomb = b"GIF89a\x80\x3e\x80\x3e\x80\0\0\0\0\0\xff\xff\xff,\0\0\0\0\x01\0\x01\0\0\x02\x02D\x01\0;";
        fs::write(path("bomb.gif"), bomb).unwrap();
        for name in [
            "long.png",
            "cut.png",
            "padded.png",
            "bomb.gif",
            "missing.png",
        ] {
            assert_eq!(shrink(&path(name)), None, "{name}");
        }
    }
}
