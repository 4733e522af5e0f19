//! Saving through links, to protected files and to streams.

use std::fs::{self, OpenOptions, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::{Command, Stdio};

use bsde_runtime::{Paths, Solver, pde};

pde! {
    struct Heat;
    dim = 1; horizon = 1; start = 1; diffusion = 1; terminal = x[0]^2;
}

/// Tells a child process where to save.
const DESTINATION: &str = "BSDE_TEST_DESTINATION";

fn paths() -> Paths {
    Solver::new().samples(100).steps(2).degree(2).rank(1).seed(1).solve(Heat).unwrap().simulate(1, 1).unwrap()
}

fn expected_csv() -> String {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("paths.csv");
    paths().save_csv(&path).unwrap();
    fs::read_to_string(path).unwrap()
}

#[test]
fn a_redirected_standard_stream_gets_the_table_between_what_is_printed() {
    if let Ok(destination) = std::env::var(DESTINATION) {
        let print = |word| if destination == "/dev/stderr" { eprint!("{word}") } else { print!("{word}") };
        print("before:");
        paths().save_csv(&destination).unwrap();
        return print("after");
    }
    let folder = tempfile::tempdir().unwrap();
    let log = folder.path().join("log.txt");
    for (destination, appends) in [("/dev/stdout", true), ("/dev/fd/1", false), ("/dev/stderr", false)] {
        let earlier = if appends { "earlier\n" } else { "" };
        fs::write(&log, earlier).unwrap();
        let stream = OpenOptions::new().write(true).append(appends).open(&log).unwrap();
        let mut child = Command::new(std::env::current_exe().unwrap());
        child.args(["a_redirected_standard_stream", "--nocapture"]).env(DESTINATION, destination);
        if destination == "/dev/stderr" {
            child.stdout(Stdio::null()).stderr(stream);
        } else {
            child.stdout(stream);
        }
        assert!(child.status().unwrap().success());
        let text = fs::read_to_string(&log).unwrap();
        assert!(text.starts_with(earlier), "{destination}: {text}");
        assert!(text.contains(&format!("before:{}after", expected_csv())), "{destination}: {text}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_descriptor_is_appended_to_if_it_is_open_for_writing() {
    use std::{fs::File, os::fd::AsRawFd};
    let folder = tempfile::tempdir().unwrap();
    let log = folder.path().join("log.txt");
    fs::write(&log, "earlier\n").unwrap();
    let save_to = |file: File| paths().save_csv(format!("/proc/self/fd/{}", file.as_raw_fd()));
    save_to(OpenOptions::new().append(true).open(&log).unwrap()).unwrap();
    let refusal = save_to(File::open(&log).unwrap()).unwrap_err().to_string();
    assert!(refusal.contains("reading only"), "{refusal}");
    assert_eq!(fs::read_to_string(&log).unwrap(), format!("earlier\n{}", expected_csv()));
}

#[test]
fn a_read_only_file_is_refused_also_through_a_link() {
    let folder = tempfile::tempdir().unwrap();
    let [file, link] = ["kept", "link"].map(|name| folder.path().join(name));
    fs::write(&file, "old").unwrap();
    fs::set_permissions(&file, Permissions::from_mode(0o444)).unwrap();
    symlink(&file, &link).unwrap();
    for refusal in [paths().save_csv(&file), paths().save_npy(&link)].map(|saved| saved.unwrap_err().to_string()) {
        assert!(refusal.contains("read-only"), "{refusal}");
    }
    assert_eq!(fs::read_to_string(&file).unwrap(), "old");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2);
}

#[test]
fn links_are_followed_to_a_file_that_does_not_exist_yet() {
    let folder = tempfile::tempdir().unwrap();
    let [first, second, file] = ["first", "runs/second", "runs/new.csv"].map(|name| folder.path().join(name));
    fs::create_dir(folder.path().join("runs")).unwrap();
    symlink("runs/second", &first).unwrap();
    symlink("new.csv", &second).unwrap();
    paths().save_csv(&first).unwrap();
    assert!(first.is_symlink() && second.is_symlink());
    assert_eq!(fs::read_to_string(file).unwrap(), expected_csv());
}

#[test]
fn a_link_that_leads_nowhere_is_an_error_and_stays() {
    let folder = tempfile::tempdir().unwrap();
    for (name, target) in [("circle", "circle"), ("astray", "missing/new.csv")] {
        let link = folder.path().join(name);
        symlink(target, &link).unwrap();
        assert!(paths().save_csv(&link).is_err() && link.is_symlink(), "{name}");
    }
}
