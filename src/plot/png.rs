//! Pixels: a drawing rasterised with the built-in font, and a grid of colours as an image for a drawing.

use std::sync::LazyLock;

use base64::Engine;
use resvg::tiny_skia::{IntSize, Pixmap, Transform};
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
    let bytes: Vec<u8> = colours.flat_map(|Colour([red, green, blue])| [red, green, blue, 255]).collect();
    let size = IntSize::from_wh(columns as u32, (bytes.len() / 4 / columns) as u32)?;
    let png = Pixmap::from_vec(bytes, size)?.encode_png().ok()?;
    Some(format!("data:image/png;base64,{}", base64::engine::general_purpose::STANDARD.encode(png)))
}
