//! Advice to the operating system on large blocks of memory.

/// The usual size of a huge page.
#[cfg(target_os = "linux")]
const HUGE_PAGE: usize = 2 << 20;

/// Asks for huge pages behind so many fresh numbers. With small ones, first touching a large matrix takes several times
/// as long as copying it.
#[cfg(target_os = "linux")]
pub fn prefer_huge(start: *mut f64, count: usize) {
    let first = start.addr().next_multiple_of(HUGE_PAGE);
    let end = start.addr() + count * size_of::<f64>();
    if end >= first + HUGE_PAGE {
        // SAFETY: this advice changes no contents and no rights of any memory. Its failure does no harm.
        #[allow(unsafe_code)]
        unsafe {
            libc::madvise(
                start.with_addr(first).cast(),
                end - first,
                libc::MADV_HUGEPAGE,
            );
        }
    }
}

#[cfg(not(target_os = "linux"))]
pub fn prefer_huge(_: *mut f64, _: usize) {}
