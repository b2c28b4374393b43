import { expect, it } from 'vitest';
import { ParameterTool } from 'weirflow';

it('reads a boolean from a bare flag or from its word, and refuses any other', () => {
  const parameter = ParameterTool.fromArgs(['--bare', '--off', 'FALSE', '--on', 'true', '--unclear', 'yes']);
  expect(['bare', 'off', 'on'].map((name) => parameter.getBoolean(name, true))).toEqual([true, false, true]);
  expect(parameter.getBoolean('absent', false)).toBe(false);
  expect(() => parameter.getBoolean('absent')).toThrow('--absent');
  expect(() => parameter.getBoolean('unclear')).toThrow('--unclear must be true or false, not "yes"');
});
