//! How much memory this process may have.

use std::path::Path;
use std::sync::LazyLock;

use crate::error::{Result, bail};

/// The allocator and the threads' stacks take the rest of a limit on addresses.
const SHARE_OF_ADDRESSES: f64 = 0.8;
/// The allocator reserves so many addresses ahead, and hands them out in such blocks.
const RESERVE: f64 = (1 << 30) as f64;
const BLOCK: f64 = (1 << 25) as f64;
/// Less than this is taken without a look.
const NEGLIGIBLE: f64 = 1e7;

/// The least of the machine's memory, the control groups' limits, and the address space. Infinite where the system does not say.
fn limit() -> f64 {
    static BYTES: LazyLock<f64> = LazyLock::new(|| {
        let of_machine = |label| kilobytes("/proc/meminfo", label);
        let machine = of_machine("MemTotal:").zip(of_machine("SwapTotal:"));
        let limits = [
            machine.map(|(memory, swap)| memory + swap),
            addresses(),
            of_control_groups(Path::new("/")),
        ];
        limits.into_iter().flatten().fold(f64::INFINITY, f64::min)
    });
    *BYTES
}

/// The bytes of address space that we may take, if it is limited.
fn addresses() -> Option<f64> {
    number_after(Path::new("/proc/self/limits"), "Max address space")
        .map(|limit| SHARE_OF_ADDRESSES * limit)
}

/// The bytes that this process may still allocate.
pub fn room() -> f64 {
    let taken = |label| kilobytes("/proc/self/status", label).unwrap_or(0.0);
    let of_addresses =
        addresses().map_or(f64::INFINITY, |limit| limit + RESERVE - taken("VmSize:"));
    of_addresses.min(limit() - taken("RssAnon:"))
}

/// What one of many arrays of this size counts for. Where addresses are limited, that is more than it fills.
pub fn footprint(bytes: f64) -> f64 {
    match bytes > BLOCK / 4.0 && addresses().is_some() {
        true => bytes + bytes.min(BLOCK),
        false => bytes,
    }
}

/// Refuses a step that needs more than is left, since a failed allocation would end the process.
pub fn require_room(bytes: f64, advice: &str) -> Result<()> {
    if bytes > NEGLIGIBLE
        && let room = room()
        && bytes > room
    {
        bail!(
            "this needs about {:.0} MB more of memory, and there are {:.0} MB; {advice}",
            bytes / 1e6,
            room.max(0.0) / 1e6
        );
    }
    Ok(())
}

/// The least limit of our control group and of those above it, in either version, as Slurm and containers set them.
fn of_control_groups(root: &Path) -> Option<f64> {
    let read = |path: &str| std::fs::read_to_string(root.join(path)).ok();
    let groups = read("proc/self/cgroup")?;
    let mounts = read("proc/self/mountinfo")?;
    let has_memory = |controllers: &str| controllers.split(',').any(|name| name == "memory");
    let of_mount = |line: &str| {
        let (place, kind) = line.split_once(" - ")?;
        let (is_first_version, file) = match kind.split(' ').collect::<Vec<_>>()[..] {
            ["cgroup", _, controllers, ..] if has_memory(controllers) => {
                (true, "memory.limit_in_bytes")
            }
            ["cgroup2", ..] => (false, "memory.max"),
            _ => return None,
        };
        let ours = groups.lines().find_map(|line| {
            let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
            let is_ours = if is_first_version {
                has_memory(controllers)
            } else {
                controllers.is_empty()
            };
            is_ours.then_some(Path::new(group))
        })?;
        // A container's mount starts at its own group.
        let mut fields = place.split(' ').skip(3);
        let top = fields.next()?;
        let mounted_at = root.join(fields.next()?.trim_start_matches('/'));
        let below = ours.strip_prefix(top).unwrap_or(Path::new(""));
        let limits = |group: &Path| {
            let folder = mounted_at.join(group);
            [
                number_after(&folder.join(file), ""),
                number_after(&folder.join("memory.stat"), "hierarchical_memory_limit"),
            ]
        };
        below
            .ancestors()
            .flat_map(limits)
            .flatten()
            .reduce(f64::min)
    };
    mounts.lines().filter_map(of_mount).reduce(f64::min)
}

fn kilobytes(path: &str, label: &str) -> Option<f64> {
    number_after(Path::new(path), label).map(|number| 1024.0 * number)
}

/// The number that follows a label at the start of a line.
fn number_after(path: &Path, label: &str) -> Option<f64> {
    let text = std::fs::read_to_string(path).ok()?;
    let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
    rest.split_whitespace().next()?.parse().ok()
}

#[test]
fn limits_are_found_in_nested_control_groups() {
    const FIRST: &str = "41 32 0:36 / /sys/fs/cgroup/memory rw,nosuid shared:18 - cgroup cgroup rw,memory\n\
                         33 32 0:28 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw";
    const UNLIMITED: &str = "9223372036854771712\n";
    let limit_of = |groups: &str, mounts: &str, files: &[(&str, &str)]| {
        let root = tempfile::tempdir().unwrap();
        let of_groups = files
            .iter()
            .map(|(path, text)| (format!("sys/fs/cgroup/{path}"), *text));
        for (path, text) in of_groups.chain([
            ("proc/self/cgroup".into(), groups),
            ("proc/self/mountinfo".into(), mounts),
        ]) {
            let path = root.path().join(path);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        of_control_groups(root.path())
    };
    let of_slurm = [
        ("memory/memory.limit_in_bytes", UNLIMITED),
        ("memory/slurm/uid_7/job_5/memory.limit_in_bytes", "2000\n"),
        ("memory/slurm/uid_7/job_6/memory.limit_in_bytes", "1000\n"),
        (
            "memory/slurm/uid_7/job_5/step_0/memory.limit_in_bytes",
            UNLIMITED,
        ),
    ];
    assert_eq!(
        limit_of(
            "5:cpu,cpuacct:/\n4:memory:/slurm/uid_7/job_5/step_0\n0::/",
            FIRST,
            &of_slurm
        ),
        Some(2000.0)
    );

    let of_container = "9 8 0:36 /docker/ab /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory";
    let unseen = [(
        "memory/inner/memory.stat",
        "cache 5\nhierarchical_memory_limit 3000\n",
    )];
    assert_eq!(
        limit_of("4:memory:/docker/ab/inner", of_container, &unseen),
        Some(3000.0)
    );

    let second = "30 23 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw,nsdelegate";
    let nested = [
        ("job/memory.max", "4000\n"),
        ("job/task/memory.max", "max\n"),
    ];
    assert_eq!(limit_of("0::/job/task", second, &nested), Some(4000.0));
    assert_eq!(limit_of("0::/other", second, &nested), None);
}
