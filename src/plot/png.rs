//! Pixels: a drawing rasterised with the built-in font, and a grid of colours as an image for a drawing.

use std::sync::LazyLock;

use base64::Engine;
use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg::{FontdbResolver, Options, Resolvers, Tree, fontdb};

use super::colour::Colour;

/// Pixels to a unit of the drawing, so that the picture stays sharp in print.
const DENSITY: f32 = 2.0;

static FONTS: LazyLock<FontdbResolver> = LazyLock::new(|| {
    FontdbResolver::new(|| {
        let mut fonts = fontdb::Database::new();
        fonts.load_font_data(dejavu::sans::regular().to_vec());
        fonts
    })
});

/// Takes only drawings of our own.
pub fn rasterise(svg: &str) -> Result<Vec<u8>, Box<dyn std::error::Error>> {
    let tree =
        Tree::from_str(svg, &Options::default(), &Resolvers { font: &*FONTS, ..Resolvers::default() })?;
    let [width, height] = [tree.size().width(), tree.size().height()].map(|side| (DENSITY * side) as u32);
    let mut pixels = Pixmap::new(width, height).ok_or("the picture has no size")?;
    resvg::render(&tree, Transform::from_scale(DENSITY, DENSITY), &mut pixels.as_mut());
    Ok(pixels.encode_png()?)
}

/// From rows of colours, the top one first.
pub fn data_url(columns: usize, colours: impl Iterator<Item = Colour>) -> Option<String> {
    let (bytes, mut file) = (Vec::from_iter(colours.flat_map(|Colour(parts)| parts)), Vec::new());
    let mut encoder = png::Encoder::new(&mut file, columns as u32, (bytes.len() / 3 / columns) as u32);
    encoder.set_color(png::ColorType::Rgb);
    // The page waits for this at every step of a drag.
    encoder.set_compression(png::Compression::Fast);
    encoder.write_header().ok()?.write_image_data(&bytes).ok()?;
    Some(format!("data:image/png;base64,{}", base64::engine::general_purpose::STANDARD.encode(file)))
}
