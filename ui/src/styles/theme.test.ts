import { describe, expect, it } from 'vitest';
import css from './theme.css?raw';

const TEXT_ON = {
  page: ['text', 'muted', 'accent', 'problem'],
  rail: ['text', 'muted'],
  surface: ['text', 'muted', 'accent', 'good', 'warning', 'problem'],
  sunken: ['text', 'muted', 'problem'],
  accent: ['on-accent'],
  'accent-soft': ['text', 'muted', 'accent'],
  'good-soft': ['text', 'good'],
  'warning-soft': ['text', 'warning'],
  'problem-soft': ['text', 'problem'],
};

function luminance(theme: string, name: string): number {
  const hex = new RegExp(`--${name}: #(\\w{6});`).exec(theme)?.[1] ?? '';
  return [0.2126, 0.7152, 0.0722].reduce((sum, weight, index) => {
    const value = parseInt(hex.slice(index * 2, index * 2 + 2), 16) / 255;
    return sum + weight * (value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4);
  }, 0);
}

function contrast(theme: string, ...names: string[]): number {
  const levels = names.map((name) => luminance(theme, name) + 0.05);
  return Math.max(...levels) / Math.min(...levels);
}

const [light = '', dark = ''] = css.split('@media');

describe.each(Object.entries({ light, dark }))('the %s theme', (_, theme) => {
  it('gives all text a contrast of 4.5', () => {
    for (const [ground, inks] of Object.entries(TEXT_ON)) {
      for (const ink of inks) {
        expect(contrast(theme, ink, ground), `${ink} on ${ground}`).toBeGreaterThanOrEqual(4.5);
      }
    }
  });

  it('gives the edges of fields a contrast of 3', () => {
    expect(contrast(theme, 'outline', 'surface')).toBeGreaterThanOrEqual(3);
  });
});
