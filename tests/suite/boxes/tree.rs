//! Finding boxes and their fields in a file.

/// A box of `file`; the whole file if its kind is empty.
#[derive(Clone, Copy)]
pub struct Atom<'a> {
    pub(super) file: &'a [u8],
    pub kind: &'a str,
    pub start: usize,
    pub body: usize,
    pub end: usize,
}

pub fn root(file: &[u8]) -> Atom<'_> {
    Atom {
        file,
        kind: "",
        start: 0,
        body: 0,
        end: file.len(),
    }
}

pub(super) fn number(bytes: &[u8]) -> usize {
    bytes
        .iter()
        .fold(0, |value, &byte| value << 8 | usize::from(byte))
}

impl<'a> Atom<'a> {
    pub fn bytes(self) -> &'a [u8] {
        &self.file[self.start..self.end]
    }

    pub fn payload(self) -> &'a [u8] {
        &self.file[self.body..self.end]
    }

    pub fn int(self, at: usize, len: usize) -> usize {
        number(&self.payload()[at..at + len])
    }

    pub fn children(self) -> Vec<Self> {
        let skip = match self.kind {
            "stsd" => 8,
            "meta" => 4,
            "vp09" | "vp08" | "avc1" | "hvc1" | "av01" | "encv" => 78,
            "mp4a" | "enca" | "Opus" | "sowt" | "ipcm" | "ima4" => 28 + [0, 16, 36][self.int(8, 2)],
            _ => 0,
        };
        let (mut at, mut children) = (self.body + skip, Vec::new());
        while at + 8 <= self.end {
            let (body, size) = match number(&self.file[at..at + 4]) {
                0 => (at + 8, self.end - at),
                1 => (at + 16, number(&self.file[at + 8..at + 16])),
                size => (at + 8, size),
            };
            assert!(at + size <= self.end, "a box overruns {}", self.kind);
            children.push(Self {
                file: self.file,
                kind: str::from_utf8(&self.file[at + 4..at + 8]).unwrap_or("?"),
                start: at,
                body,
                end: at + size,
            });
            at += size;
        }
        children
    }

    pub fn kinds(self) -> String {
        self.children()
            .iter()
            .map(|child| child.kind)
            .collect::<Vec<_>>()
            .join(" ")
    }

    /// Every box at a path such as `moof/traf`.
    pub fn all(self, path: &str) -> Vec<Self> {
        path.split('/').fold(vec![self], |found, kind| {
            found
                .iter()
                .flat_map(|parent| parent.children())
                .filter(|child| child.kind == kind)
                .collect()
        })
    }

    pub fn find(self, path: &str) -> Option<Self> {
        self.all(path).first().copied()
    }

    #[track_caller]
    pub fn get(self, path: &str) -> Self {
        self.find(path).unwrap_or_else(|| panic!("no {path}"))
    }

    /// Where a `sidx` says that its references start, and the last one ends.
    pub fn sidx_boundaries(self) -> Vec<usize> {
        let width = 4 << self.int(0, 1);
        let mut boundaries = vec![self.end + self.int(12 + width, width)];
        for index in 0..self.int(14 + 2 * width, 2) {
            boundaries
                .push(boundaries[index] + (self.int(16 + 2 * width + 12 * index, 4) & 0x7fff_ffff));
        }
        boundaries
    }
}

/// `file` with `bytes` written over the payload of the first box at `path`, from `at` on.
pub fn patched(file: &[u8], path: &str, at: isize, bytes: &[u8]) -> Vec<u8> {
    let (start, mut file) = (
        root(file).get(path).body.wrapping_add_signed(at),
        file.to_vec(),
    );
    file[start..start + bytes.len()].copy_from_slice(bytes);
    file
}

pub const STBL: &str = "moov/trak/mdia/minf/stbl";
