//! Tells a file's format from its first bytes, since names lie.

use std::path::Path;

use base::error::{Result, bail};

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Npy,
    Parquet,
    Arrow,
    Matlab,
    Zip,
    Packed(Packing),
    Text,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Packing {
    Gzip,
    Bzip2,
    Zstd,
    Brotli,
}

/// So many bytes tell every format.
pub const START: usize = 520;

const HDF5: &str = "save its array with `np.save(\"a.npy\", h5py.File(path)[name][()])`";
const XARRAY: &str = "open it with xarray, and save its variable with `np.save`";
const UNPACK: &str = "unpack it, or pack it with gzip";
const PIXELS: &str = "save its pixels with `np.save`";
const PANDAS: &str = "read it with pandas, and save it with `to_parquet`";

/// Formats that are not read: where their mark is, the mark, their name, and the way out.
#[rustfmt::skip]
const FOREIGN: &[(usize, &[u8], &str, &str)] = &[
    (0, b"MATLAB 7.3", "a MATLAB 7.3 file, which is HDF5", "save it again with `save -v7`"),
    (0, b"\x89HDF\r\n", "an HDF5 or NetCDF 4 file", HDF5),
    (512, b"\x89HDF\r\n", "an HDF5 file", HDF5),
    (0, b"CDF\x01", "a NetCDF file", XARRAY),
    (0, b"CDF\x02", "a NetCDF file", XARRAY),
    (0, b"\xd0\xcf\x11\xe0", "an old (.xls) or encrypted Excel file", "save it as a plain .xlsx, or as CSV"),
    (30, b"mimetypeapplication/vnd.oasis", "an OpenDocument spreadsheet", "save it as .xlsx or CSV"),
    (0, b"\x04\x22\x4d\x18", "an LZ4 archive", UNPACK),
    (0, b"Rar!\x1a", "a RAR archive", UNPACK),
    (0, b"PARE", "an encrypted Parquet file", "save it without a key"),
    (0, b"\xfd7zXZ\0", "an xz archive", UNPACK),
    (0, b"7z\xbc\xaf", "a 7-Zip archive", UNPACK),
    (257, b"ustar", "a tar archive", "unpack it"),
    (0, b"\x80\x02", "a Python pickle", PANDAS),
    (0, b"\x80\x03", "a Python pickle", PANDAS),
    (0, b"\x80\x04\x95", "a Python pickle", PANDAS),
    (0, b"\x80\x05\x95", "a Python pickle", PANDAS),
    (0, b"FEA1", "a Feather file of version 1", PANDAS),
    (0, b"<stata_dta>", "a Stata file", PANDAS),
    (0, b"SQLite format 3\0", "an SQLite database", PANDAS),
    (8, b"DUCK", "a DuckDB database", "use `COPY … TO 'table.parquet'`"),
    (0, b"X\n\0\0\0", "an R object", "save it with `write.csv`"),
    (0, b"RDX3\n", "an R workspace", "save its table with `write.csv`"),
    (0, b"SIMPLE  =", "a FITS file", "open it with astropy, and save its data with `np.save`"),
    (0, b"TDSm", "a LabVIEW TDMS file", "export it as CSV"),
    (0, b"%PDF-", "a PDF document", "export its table as CSV"),
    (0, b"\x89PNG", "a PNG picture", PIXELS),
    (0, b"\xff\xd8\xff", "a JPEG picture", PIXELS),
    (0, b"GIF8", "a GIF picture", PIXELS),
    (0, b"P2\n", "a PGM picture", PIXELS),
    (0, b"P5\n", "a PGM picture", PIXELS),
    (0, b"II*\0", "a TIFF picture", PIXELS),
    (0, b"MM\0*", "a TIFF picture", PIXELS),
];

impl Format {
    pub fn of(start: &[u8], name: &Path) -> Result<Self> {
        let has =
            |at: usize, mark: &[u8]| start.get(at..).is_some_and(|rest| rest.starts_with(mark));
        if let Some((.., what, advice)) = FOREIGN.iter().find(|(at, mark, ..)| has(*at, mark)) {
            bail!("this is {what}, a format that is not read; {advice}");
        }
        let extension = name.extension().unwrap_or_default().to_ascii_lowercase();
        Ok(match start {
            [] => bail!("the file is empty; save the numbers again"),
            _ if has(0, b"\x93NUMPY") => Self::Npy,
            _ if has(0, b"PAR1") => Self::Parquet,
            _ if has(0, b"ARROW1") || has(0, &[0xff; 4]) => Self::Arrow,
            _ if has(0, b"MATLAB 5.0 MAT") => Self::Matlab,
            _ if has(0, b"PK\x03\x04") => Self::Zip,
            [0x1f, 0x8b, ..] => Self::Packed(Packing::Gzip),
            _ if has(0, b"BZh") && has(4, b"1AY&SY") => Self::Packed(Packing::Bzip2),
            // The second is a frame to skip, with which pzstd starts.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                Self::Packed(Packing::Zstd)
            }
            // These two have no mark.
            _ if extension == "br" => Self::Packed(Packing::Brotli),
            _ if extension == "mat" && start.iter().take(4).any(|&byte| byte == 0) => {
                bail!(
                    "this is a MATLAB 4 file, a format that is not read; save it again with `save \
                     -v7`"
                )
            }
            _ if extension == "npy" || extension == "parquet" => {
                bail!(
                    "the file does not start as its extension promises; it is truncated or of \
                     another type"
                )
            }
            _ => Self::Text,
        })
    }
}
