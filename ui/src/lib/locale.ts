/**
 * Under the C or POSIX locale WebKitGTK reports a language that `Intl` rejects. uPlot passes it to
 * `Intl` as it loads, which would leave the window blank, so this module is imported first.
 */
try {
  Intl.getCanonicalLocales(navigator.language);
} catch {
  Object.defineProperty(navigator, 'language', { value: 'en' });
}

export {};
