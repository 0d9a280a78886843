//! Ctrl-C and SIGTERM.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};

use crate::execute::progress::say;

const INTERRUPTED: i32 = 130;

/// The last signal that has come, or zero.
pub struct Interrupts(Arc<AtomicUsize>);

impl Interrupts {
    /// From here on a signal is only noted.
    pub fn catch() -> Self {
        let received = Arc::new(AtomicUsize::new(0));
        for signal in [SIGINT, SIGTERM] {
            // Without a handler the signal just kills us, which loses nothing either.
            _ = signal_hook::flag::register_usize(signal, received.clone(), signal as usize);
        }
        Self(received)
    }

    pub fn has_come(&self) -> bool {
        self.0.load(Ordering::Relaxed) != 0
    }

    /// Lets the write in progress end, says `farewell`, and ends the process.
    pub fn exit(&self, farewell: &str) -> ! {
        let _guard = crate::store::uninterrupted();
        say(format_args!("\ninterrupted; {farewell}"));
        // A shell stops its loop only if its child has died of the signal.
        if self.0.load(Ordering::Relaxed) == SIGINT as usize {
            _ = signal_hook::low_level::emulate_default_handler(SIGINT);
        }
        std::process::exit(INTERRUPTED);
    }

    /// Calls [`Self::exit`] as soon as a signal comes.
    pub fn exit_on_any(self, farewell: &'static str) {
        std::thread::spawn(move || {
            while !self.has_come() {
                std::thread::sleep(Duration::from_millis(10));
            }
            self.exit(farewell)
        });
    }
}
