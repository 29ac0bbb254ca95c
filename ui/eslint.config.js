import js from '@eslint/js';
import svelte from 'eslint-plugin-svelte';
import ts from 'typescript-eslint';

export default ts.config(
  { ignores: ['dist', 'src/generated'] },
  js.configs.recommended,
  ts.configs.strict,
  svelte.configs.recommended,
  {
    files: ['**/*.svelte', '**/*.svelte.ts', 'src/**/*.js'],
    languageOptions: { parserOptions: { parser: ts.parser } },
    // TypeScript checks this, and knows the browser's globals.
    rules: { 'no-undef': 'off' },
  },
  {
    ignores: ['src/lib/shell.ts'],
    rules: {
      'no-restricted-imports': [
        'error',
        { patterns: [{ group: ['@tauri-apps/*'], message: 'Go through lib/shell.ts.' }] },
      ],
    },
  },
);
