//! WebKitGTK's DMA-BUF renderer leaves the window blank under NVIDIA's own driver.

use std::os::unix::process::CommandExt;
use std::path::Path;
use std::{env, process};

const WORKAROUND: &str = "WEBKIT_DISABLE_DMABUF_RENDERER";

/// Starts afresh with the renderer off, if that driver is loaded and the user has not chosen.
/// Every other machine keeps the faster renderer.
pub(crate) fn work_around_nvidia() {
    if Path::new("/sys/module/nvidia").exists()
        && env::var_os(WORKAROUND).is_none()
        && let Ok(program) = env::current_exe()
    {
        let error = process::Command::new(program)
            .args(env::args_os().skip(1))
            .env(WORKAROUND, "1")
            .exec();
        eprintln!("If the window stays blank, set {WORKAROUND}=1 ({error}).");
    }
}
